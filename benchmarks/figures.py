"""Redraw the two plots that the docs show, each from the first example of a page."""

from benchmarks.common import HERE, arguments, blocks, output

# figure: (the page, the name of its result there)
FIGURES = {"diagnosis.png": ("remedies.md", "report"), "checks.png": ("checks.md", "checks")}


def main() -> None:
    args = arguments(__doc__).parse_args()
    for figure, (page, result) in FIGURES.items():
        names: dict = {}
        exec(blocks(HERE.parent / "docs" / page, "python")[0], names)
        names[result].plot().savefig(output(args, figure), dpi=90)


if __name__ == "__main__":
    main()
