"""Fit a VAR to a FRED-MD or FRED-QD style CSV, and test its residuals.

The file has a date column and one series in each other column. If it has a row
of transformation codes, as the St. Louis Fed's files do, they are applied.
Otherwise the series are taken as they are.
"""

import argparse
import csv
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.timeline.text_dates import read_text

MISSING = {"", ".", "na", "n/a", "#n/a", "nan", "null"}
SEPARATOR = "[,' \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}]"
THOUSANDS = rf"[-+]?[1-9]\d{{0,2}}(?:{SEPARATOR}\d{{3}})+(?:\.\d*)?"
TRANSFORMS = {
    1: lambda x: x,
    2: lambda x: x.diff(),
    3: lambda x: x.diff().diff(),
    4: np.log,
    5: lambda x: np.log(x).diff(),
    6: lambda x: np.log(x).diff().diff(),
    7: lambda x: (x / x.shift() - 1).diff(),
}


def read_cells(text: str) -> pd.DataFrame:
    """The table as text, indexed by line number, without titles and empty rows or columns."""
    delimiter = max("\t;|,", key=lambda mark: sum(mark in line for line in text.splitlines()))
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    numbered = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    rows = {line: row for line, row in numbered if any(row) and not row[0].startswith("#")}
    header = next((line for line, row in rows.items() if sum(map(bool, row)) > 2), None)
    if header is None:
        raise ValueError("found no header with a date column and two or more series.")
    body = {line: row for line, row in rows.items() if line >= header}
    cells = pd.DataFrame.from_dict(body, orient="index").fillna("")
    filled = (cells.drop(header) != "").any()
    cells = cells.loc[:, filled if filled.any() else (cells != "").any()]
    names = cells.loc[header].tolist()
    if "" in names[1:] or len(set(names)) < len(names):
        raise ValueError(
            f"the header on line {header} must name each column once. Check for extra "
            "cells in the rows below it."
        )
    return cells.drop(header).set_axis(names, axis=1)


def to_numbers(column: pd.Series, decimal: str, grouped: bool) -> pd.Series:
    """Unless the file is known to be ``grouped``, a cell such as 1,234 is ambiguous."""
    text = column.str.replace("\N{MINUS SIGN}", "-")
    if decimal == ",":
        text = text.str.translate(str.maketrans(",.", ".,"))
    if grouped:
        text = text.mask(text.str.fullmatch(THOUSANDS), text.str.replace(SEPARATOR, "", regex=True))
    numbers = pd.to_numeric(text, errors="coerce").astype(float)
    bad = numbers.isna() & ~column.str.lower().isin(MISSING)
    if bad.any():
        line = bad.idxmax()
        raise ValueError(
            f"line {line}, column {column.name!r}: {column[line]!r} is not a plain number. "
            "Correct the cell, or name the decimal mark: --decimal , or --decimal ."
        )
    return numbers


def to_periods(labels: pd.Series) -> pd.Series:
    """By line and in order of time. The report names outlying periods and the season by them."""
    dates, _ = read_text(pd.Index(labels))
    if dates is None:
        line = labels.str.contains(r"\d").idxmin()
        raise ValueError(
            f"line {line}: the dates, such as {labels[line]!r}, cannot be read. Give every row a "
            "date such as 1960-01-01."
        )
    dates = pd.Series(dates, labels.index).sort_values()
    steps = (12 * dates.dt.year + dates.dt.month).diff().iloc[1:]
    frequency = {1: "M", 3: "Q", 12: "Y"}.get(steps.median())
    if frequency is None or (steps != steps.median()).any():
        line = (steps != steps.median()).idxmax()
        raise ValueError(
            f"line {line}: {labels[line]!r} is not one month, quarter or year from the date "
            "before. Give every period one row."
        )
    return dates.dt.to_period(frequency)


def read_panel(path: Path, encoding: str = "utf-8-sig", decimal: str | None = None) -> pd.DataFrame:
    cells = read_cells(path.read_text(encoding))
    dated = [name for name in cells if name.lower() in ("date", "sasdate")]
    labels = cells.pop((dated or cells.columns)[0])
    wordy = [name for name in cells if not cells[name].str.contains(r"\d").any()]
    if wordy and len(cells):
        print(f"Left out for holding no numbers: {', '.join(wordy)}")
    kind = labels.str.lower().str.rstrip(":")
    is_data = ~kind.isin(["transform", "factors"])
    if is_data.sum() < 10:
        raise ValueError(f"there are only {is_data.sum()} rows of data.")
    cells = cells.drop(columns=wordy)
    # A decimal point, or a separator that cannot be a decimal comma, settles what a comma means.
    grouped = bool(decimal) or cells.stack().str.contains(r"\d\.\d|,.*,|\d[^\d,]\d{3}").any()
    numbers = cells.apply(to_numbers, decimal=decimal or ".", grouped=grouped)
    periods = to_periods(labels[is_data])
    panel = numbers.loc[periods.index].set_axis(pd.PeriodIndex(periods, name=None))
    for _, codes in numbers[kind == "transform"].iterrows():
        for name, code in codes.items():
            if code not in TRANSFORMS:
                print(f"Left out for its transformation code {code:g}, which is not 1 to 7: {name}")
                panel = panel.drop(columns=name)
                continue
            with np.errstate(invalid="ignore", divide="ignore"):
                panel[name] = TRANSFORMS[code](panel[name])
    return panel.where(np.isfinite(panel))


def balanced(panel: pd.DataFrame) -> pd.DataFrame:
    """Trim the ragged ends, then leave out the series that have gaps or are constant."""
    present = panel.notna().sum(axis=1).to_numpy()
    full = np.flatnonzero(present >= 0.95 * np.median(present))
    panel = panel.iloc[full[0] : full[-1] + 1]
    usable = panel.notna().all() & (panel.nunique() > 1)
    if not usable.all():
        print(f"Left out for gaps or no variation: {', '.join(panel.columns[~usable])}")
    return panel.loc[:, usable]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=Path)
    parser.add_argument("--order", type=int, default=1, help="of the VAR (default 1)")
    parser.add_argument("--series", type=int, help="use the first N (default: as many as fit)")
    parser.add_argument("--nlags", type=int)
    parser.add_argument("--encoding", default="utf-8-sig", help="default: UTF-8")
    parser.add_argument("--decimal", choices=[".", ","], help="default: a point")
    parser.add_argument("--plot", type=Path, help="save the diagnostic figure here")
    args = parser.parse_args()
    if args.order < 0 or (args.series is not None and args.series < 2):
        parser.error("--order must be at least 0, and --series at least 2")
    try:
        panel = balanced(read_panel(args.csv, args.encoding, args.decimal))
        most = args.series or max(2, len(panel) // (4 * max(args.order, 1)))
        if panel.shape[1] < 2:
            raise ValueError("fewer than two series are complete. Fill the gaps.")
        if most < panel.shape[1]:
            print(f"Using the first {most} of {panel.shape[1]} series; --series changes that.")
        report = hd_whiteness(VAR(panel.iloc[:, :most]).fit(args.order), args.nlags)
        print(report)
        if report.conclusion == "reject":
            print(f"\n{report.by_series().head(10).round(4)}")
        if args.plot:
            report.plot().savefig(args.plot)
    except UnicodeError as error:
        sys.exit(f"{args.csv}: {error}. Name the encoding, as in --encoding utf-16 or cp1252.")
    except (OSError, ValueError, LookupError, ImportError, csv.Error) as error:
        sys.exit(f"{args.csv}: {error}")


if __name__ == "__main__":
    main()
