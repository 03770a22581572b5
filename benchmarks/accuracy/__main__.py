"""The size and power study behind docs/accuracy.md. Resumable."""

from benchmarks.accuracy import cells, other_fitters, rivals, state_space_cells
from benchmarks.accuracy.report import report
from benchmarks.common import arguments, output, resume
from hdwn_statsmodels.simulation import rejection_study

ALONE = {"tests": "g_corrected"}
# name: (scenarios, runs, options of the study)
PARTS = {
    "size": (cells.size_cells, 1000, ALONE | {"rivals": {"analytic": rivals.analytic}}),
    "published": (cells.size_cells, 1000, {"tests": ("g", "hosking", "li_mcleod", "box_pierce")}),
    "state_space": (state_space_cells.scenarios, 400, {}),
    "power": (
        cells.power_cells,
        1000,
        {
            "tests": ("g_corrected", "hosking"),
            "rivals": {"analytic": rivals.analytic, "hosking_bootstrap": rivals.hosking_bootstrap},
        },
    ),
    "drift": (cells.drift_cells, 1000, ALONE | {"method": "analytic"}),
    "long": (cells.long_cells, 1000, ALONE),
    "breakdown": (cells.breakdown_cells, 400, ALONE | {"rivals": rivals.BREAKDOWN}),
    "fitters": (
        other_fitters.scenarios,
        400,
        ALONE | {"rivals": {"with design": other_fitters.with_design}},
    ),
    "max_correlation": (
        cells.max_correlation_cells,
        1000,
        {"tests": ("max_correlation", "max_correlation_pca"), "n_resamples": 199},
    ),
}


def run_part(args, part):
    build, runs, options = PARTS[part]
    scenarios = {scenario.name: scenario for scenario in build()}

    def compute(name):
        scenario = scenarios[name]
        count = 4 if args.quick else 400 if getattr(scenario.process, "neqs", 0) >= 100 else runs
        table = rejection_study([scenario], count, n_jobs=args.jobs, **options)
        return table.drop(columns="scenario")

    return resume(args, f"{part}.csv", scenarios, compute)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    args = parser.parse_args()
    report({part: run_part(args, part) for part in args.only}, output(args, "size.png"))


if __name__ == "__main__":
    main()
