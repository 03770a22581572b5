"""The size and power study behind docs/accuracy.md. Resumable."""

from benchmarks.accuracy import (
    causes,
    cells,
    estimates,
    impact,
    links,
    paired,
    precision,
    routes,
    summary,
    sweep,
    varma,
    volatility,
)
from benchmarks.common import arguments, markdown, resume
from hdwn_statsmodels.simulation import rejection_study

CLASSICAL = ("breusch_godfrey", "rao_f", "johansen_lr", "mahdi_mcleod", "rank", "hosking")
# name: (scenarios, runs, options of the study)
PARTS = {
    "classical": (cells.classical_cells, 400, {"tests": CLASSICAL}),
    "drift": (cells.drift_cells, 1000, {"tests": "g_corrected", "method": "analytic"}),
    "max_correlation": (
        cells.max_correlation_cells,
        1000,
        {"tests": ("max_correlation", "max_correlation_pca"), "n_resamples": 199},
    ),
}
STUDIES = {
    "varma": varma.study,
    "summary": summary.study,
    "links": links.study,
    "impact": impact.study,
    "paired": paired.study,
    "precision": precision.study,
    "causes": causes.study,
    "routes": routes.study,
    "volatility": volatility.study,
    "estimates": estimates.study,
}


def run_part(args, part):
    build, runs, options = PARTS[part]
    scenarios = {scenario.name: scenario for scenario in build()}

    def compute(name):
        count = 4 if args.quick else runs
        table = rejection_study([scenarios[name]], count, n_jobs=args.jobs, **options)
        return table.drop(columns="scenario")

    found = resume(args, f"{part}.csv", scenarios, compute).query("signif == 0.05")
    print(f"## {part}\n\n{markdown(found.pivot(index='cell', columns='test', values='rate'))}")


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
        if name in args.only and (args.data or name != "paired"):
            study(args)
    for part in PARTS.keys() & args.only:
        run_part(args, part)


if __name__ == "__main__":
    main()
