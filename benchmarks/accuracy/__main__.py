"""The size and power study behind docs/accuracy.md. Resumable."""

from functools import partial

from benchmarks.accuracy import (
    causes,
    cells,
    estimates,
    families,
    faults,
    impact,
    links,
    other_fitters,
    paired,
    precision,
    real_faults,
    rivals,
    routes,
    small_and_close,
    sweep,
    varma,
    varmax,
    volatility,
)
from benchmarks.accuracy.report import report
from benchmarks.common import arguments, output, resume
from hdwn_statsmodels.simulation import rejection_study

DEFAULT = {"tests": None}
ALONE = {"tests": "adaptive"}
CLASSICAL = ("breusch_godfrey", "rao_f", "johansen_lr", "mahdi_mcleod", "rank", "hosking")
# name: (scenarios, runs, options of the study)
PARTS = {
    "size": (cells.size_cells, 100, DEFAULT | {"rivals": {"analytic": rivals.analytic}}),
    "power": (faults.panel_cells, 200, DEFAULT),
    "panel_size": (faults.right_cells, 1000, DEFAULT),
    "family_size": (families.size_cells, 100, DEFAULT),
    "family_power": (families.power_cells, 100, DEFAULT),
    "observed": (
        faults.observed_cells,
        100,
        {
            "tests": ("adaptive", "g", "max_correlation"),
            "n_resamples": 199,
            "rivals": {"feng_liu_ma": rivals.feng_liu_ma},
        },
    ),
    "classical": (cells.classical_cells, 400, {"tests": CLASSICAL}),
    "long": (cells.long_cells, 200, ALONE),
    "breakdown": (cells.breakdown_cells, 200, ALONE | {"rivals": rivals.BREAKDOWN}),
    "fitters": (
        other_fitters.scenarios,
        200,
        ALONE | {"rivals": {"with design": other_fitters.with_design}},
    ),
    "drift": (cells.drift_cells, 1000, {"tests": "g_corrected", "method": "analytic"}),
    "max_correlation": (
        cells.max_correlation_cells,
        1000,
        {"tests": ("max_correlation", "max_correlation_pca"), "n_resamples": 199},
    ),
}


STUDIES = {
    "links": links.study,
    "impact": impact.study,
    "small": small_and_close.study,
    "real": real_faults.study,
    "paired": paired.study,
    "precision": precision.study,
    "causes": causes.study,
    "routes": routes.study,
    "volatility": volatility.study,
    "estimates": estimates.study,
    "varma": varma.study,
    "varmax": varmax.study,
}


def is_costly(part, scenario):
    """These cells get half the runs."""
    if part == "family_size":
        return any(word in scenario.name for word in ("VARMA(", "Factor", "fixed"))
    if part == "power":
        return scenario.process.neqs >= 50
    return part == "size" and getattr(scenario.process, "neqs", 0) >= 100 and scenario.fit


def run_part(args, part):
    build, runs, options = PARTS[part]
    scenarios = {scenario.name: scenario for scenario in build()}

    def compute(name):
        scenario, extra = scenarios[name], {}
        count = 4 if args.quick else runs // 2 if is_costly(part, scenario) else runs
        if part == "power":
            null_runs = 20 if args.quick else rivals.NULL_RUNS
            extra["rivals"] = rivals.exact(scenario.process.neqs, null_runs)
        table = rejection_study([scenario], count, n_jobs=args.jobs, **options, **extra)
        return table.drop(columns="scenario")

    return resume(args, f"{part}.csv", scenarios, compute)


def main() -> None:
    parser = arguments(__doc__)
    every = [*sweep.RUNS, *STUDIES, *PARTS]
    parser.add_argument("--only", nargs="+", choices=every, default=every)
    parser.add_argument("--first-seed", type=int, default=sweep.FIRST_SEED, help="of the sweeps")
    parser.add_argument("--data", help="the folder of real series, which some parts need")
    parser.add_argument("--baseline", default="HEAD", help='the git revision that "paired" takes')
    args = parser.parse_args()
    for part in args.only:
        if part in sweep.RUNS and (args.data or part.removesuffix("_wrong") in sweep.DRAWN_FROM):
            sweep.report(part, sweep.sweep(args, part))
    for name, study in STUDIES.items():
        if name in args.only and (args.data or name not in ("real", "paired")):
            study(args)
    cells = {part: run_part(args, part) for part in args.only if part in PARTS}
    report(cells, partial(output, args))


if __name__ == "__main__":
    main()
