"""What the studies share: their options, and results that survive an interruption."""

import argparse
import importlib
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
PACKAGE = "hdwn_statsmodels"


def arguments(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a few runs, into benchmarks/quick")
    parser.add_argument("--jobs", type=int, default=-1, help="joblib workers (default: all cores)")
    parser.add_argument("--fresh", action="store_true", help="discard the saved cells first")
    return parser


def output(args: argparse.Namespace, name: str) -> Path:
    """Where a table or a figure goes."""
    full = HERE.parent / "docs" / "figures" if name.endswith(".png") else HERE / "results"
    folder = HERE / "quick" if args.quick else full
    folder.mkdir(parents=True, exist_ok=True)
    return folder / name


def resume(
    args: argparse.Namespace,
    name: str,
    cells: Iterable[str],
    compute: Callable[[str], pd.DataFrame],
) -> pd.DataFrame:
    """Compute the cells that the named CSV lacks, saving after each."""
    path, cells = output(args, name), list(cells)
    saved = pd.DataFrame({"cell": []})
    if path.exists() and not args.fresh:
        saved = pd.read_csv(path, dtype={"table": str})
    parts = dict(list(saved.groupby("cell", sort=False)))
    for cell in cells:
        if cell not in parts:
            print(f"{name}: {cell}", flush=True)
            parts[cell] = compute(cell)
            parts[cell].insert(0, "cell", cell)
            partial = path.with_suffix(".tmp")
            pd.concat(parts.values()).to_csv(partial, index=False, float_format="%.6g")
            os.replace(partial, path)
    return pd.concat([parts[cell] for cell in cells], ignore_index=True)


def model_pvalue(report) -> float:
    """The verdict on the model, whether or not the estimates are at fault."""
    return report["refitted"].pvalue if "refitted" in report else report.pvalue


def markdown(table: pd.DataFrame, digits: int = 3) -> str:
    """A table as the docs print it."""

    def text(value: object) -> str:
        if isinstance(value, float):
            return "n/a" if pd.isna(value) else f"{value:.{digits}f}"
        return str(value)

    table = table.reset_index()
    rule = ["--:" if dtype.kind in "if" else "---" for dtype in table.dtypes]
    rows = [list(table.columns), rule, *table.itertuples(index=False)]
    return "\n".join("| " + " | ".join(map(text, row)) + " |" for row in rows) + "\n"


def blocks(page: Path, language: str) -> list[str]:
    """The fenced blocks of a Markdown page."""
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@cache
def call_at(revision: str) -> Callable[..., object]:
    """``hd_whiteness`` as it was at a git revision."""
    ours = {name: sys.modules.pop(name) for name in list(sys.modules) if name.startswith(PACKAGE)}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", revision, PACKAGE], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        sys.path.insert(0, folder)
        call = importlib.import_module(PACKAGE).hd_whiteness
        sys.path.remove(folder)
    sys.modules.update(ours)
    return call
