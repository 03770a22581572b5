"""Reproduce the tables and figures of Li, Lam, Yao and Yao. Resumable."""

from benchmarks.common import arguments, markdown, output, resume
from benchmarks.paper import figures, tables


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--max-size", type=float, help="largest p*T (default 200000; inf for all)")
    args = parser.parse_args()
    runs = 40 if args.quick else tables.PAPER_RUNS
    published = tables.published()
    largest = args.max_size or (10_000 if args.quick else 200_000)
    published = published[published["p"] * published["T"] <= largest]
    table = resume(
        args,
        "paper_tables.csv",
        published["cell"].unique(),
        lambda cell: tables.compare(published[published["cell"] == cell], runs, args.jobs),
    )
    print(markdown(table.groupby("table")["agrees"].agg(values="size", agree="sum")))
    columns = ["cell", "quantity", "q", "paper", "ours", "stderr"]
    print(markdown(table.loc[~table["agrees"], columns].set_index("cell"), 4))
    settings = figures.settings()
    curves = resume(
        args,
        "paper_figures.csv",
        settings,
        lambda cell: figures.power(settings[cell], runs, args.jobs),
    )
    for family in figures.PANELS:
        figures.draw(curves, family, output(args, f"paper_{family}.png"))


if __name__ == "__main__":
    main()
