"""Each correction of the verdict, switched off alone on the case that it is there for."""

import contextlib
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VECM

from benchmarks.accuracy import hard_vars, routes
from benchmarks.accuracy.controls import spline
from benchmarks.accuracy.laws import noise
from benchmarks.accuracy.random_models import Draw, draw, wide_var
from benchmarks.accuracy.sweep import FIRST_SEED
from benchmarks.common import arguments, markdown, model_pvalue, resume
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.bootstrap import refits
from hdwn_statsmodels.core import workspace
from hdwn_statsmodels.numerics import moments, row_weights, single_lags
from hdwn_statsmodels.procedures.adaptive import (
    g_parts,
    link_parts,
    own_parts,
    own_products,
    sums,
    verdict,
)
from hdwn_statsmodels.procedures.shared import outliers, plan
from hdwn_statsmodels.simulation import var_process

ANALYTIC = {"method": "analytic"}


def sparse(widths, rng):
    law = rng.choice(["lognormal", "mostly zeros", "rare counts", "binary"])
    shape = int(rng.integers(60, 400)), int(rng.choice(widths))
    return noise(rng, law, rng.choice(["steady", "seasonal", "stochastic"]), *shape), {}


def var(neqs, nobs, order, dynamics, options, rng):
    return VAR(var_process(neqs, dynamics, order).sample(nobs + order, rng)).fit(order), options


def mixed_events(rng):
    """Every series mixes the same few sequences of rare events."""
    neqs = rng.integers(2, 10)
    events = rng.random((rng.integers(60, 300), neqs)) < rng.uniform(0.02, 0.1)
    return events @ rng.standard_normal((neqs, neqs)), {}


def from_sweep(family, rng):
    return draw(int(rng.integers(FIRST_SEED)), False, {family: 1})[1:]


def flu(folder, rng):
    return hard_vars.flu(folder, False, Draw(int(rng.integers(FIRST_SEED)), False)), {}


def typing_error(rng):
    y = var_process(60, "persistent").sample(200, rng)
    y[rng.integers(10, 190), 0] += rng.uniform(15, 50)
    return VAR(y).fit(1), {}


def vecm(neqs, rng):
    y = var_process(neqs, "cointegrated", rotate=True).sample(200, rng)
    return VECM(y, k_ar_diff=0, coint_rank=neqs // 2, deterministic="ci").fit(), ANALYTIC


def lags_beside_a_spline(rng):
    y = lfilter([1], [1, -rng.uniform(0, 0.8)], rng.standard_normal(401))
    return y[1:], {"design": np.c_[spline(400, 40), y[:-1]], "model_order": 1}


def few_events(rng):
    """About four events, on a seasonal scale. Where there is just one, it is left out."""
    scale = 1 + 0.6 * np.cos(np.pi * np.arange(100) / 6)
    return (rng.poisson(0.04, 100) - 0.04) * scale, {}


def link_of_events(rng):
    return draw(int(rng.integers(FIRST_SEED)), True, {hard_vars.events: 1})[1:]


def _flat(function):
    return partial(function, wrong=False)


# case: (runs, the draw). All are correct models but the link of events.
CASES = {
    "sparse noise": (1000, partial(sparse, [1, 1, 2, 5])),
    "many sparse series": (2000, partial(sparse, range(10, 40))),
    "a few events": (300, few_events),
    "a link of events": (200, link_of_events),
    "a VAR(2) of 100 walks": (100, partial(from_sweep, hard_vars.walks)),
    "a VAR(1) of 150 walks": (240, partial(var, 150, 600, 1, "random_walk", {})),
    "wide": (200, partial(from_sweep, wide_var)),
    "mixed rare events": (1000, mixed_events),
    "outbreaks": (100, partial(from_sweep, hard_vars.outbreaks)),
    "bursts": (600, partial(from_sweep, hard_vars.wide_bursts)),
    "typing error": (500, typing_error),
    "200 fits": (40, _flat(partial(routes.fit_list, 200, 130, ["AutoReg"]))),
    "sparse VAR": (400, _flat(partial(routes.sparse_var, 60, 100, False))),
    "6 walks": (200, partial(var, 6, 200, 1, "random_walk", ANALYTIC)),
    "50 walks": (100, partial(var, 50, 200, 1, "random_walk", ANALYTIC)),
    "VECM of 40 series": (100, partial(vecm, 40)),
    "lags beside a spline": (200, lags_beside_a_spline),
}


def _no_bias(sample, lags, centers, scale):
    return own_products.Bias(*np.zeros((3, len(lags))))


def _no_inflation(links, plan):
    return np.ones((len(links.lags), 1))


# correction: (its case, and the attribute whose new value switches it off)
CORRECTIONS = {
    "floor of a z's variance": ("sparse noise", own_products, "Z_FLOOR", 1e-9),
    "floor of a t's variance": ("many sparse series", single_lags, "Z_FLOOR", 0),
    "floor of the pooled variance": ("mixed rare events", own_products, "_POOLED_FLOOR", 0),
    "floor of a G's variance": ("sparse noise", moments, "_G_FLOOR", 0),
    "floor of own_mixed's variance": ("sparse noise", own_parts, "_MIXED_FLOOR", 1e-9),
    "a sparse series keeps its events": ("sparse noise", outliers, "_are_events", lambda *_: False),
    "bound on a past series": ("a link of events", single_lags, "_BOUND", np.inf),
    "effects of events stay": ("a link of events", outliers, "_with_effects", lambda _, rows: rows),
    "floor if rows are left out": ("a few events", verdict, "_MISLED", 1e-300),
    "error of the bootstrap model": ("a VAR(2) of 100 walks", sums.Sample, "model_error", 0),
    "each series' own bias": ("wide", own_parts, "uneven_bias", lambda *_: (0, 0)),
    "weights of the rows": ("outbreaks", workspace, "row_weights", lambda *_: None),
    "further rounds of weights": ("bursts", row_weights, "_ROUNDS", 1),
    "limit on leverage": ("bursts", row_weights, "_LEVERAGE_STEPS", 0),
    "spread of the refits in a G": ("bursts", g_parts, "widening", lambda _: 1),
    "inflation of the links": (
        "a VAR(1) of 150 walks",
        link_parts.Links,
        "_inflation",
        _no_inflation,
    ),
    "samples of the fitted model": ("flu", refits, "_LEAST_SHARE", np.inf),
    "a wild cell": ("typing error", outliers, "_WILD_CELL", np.inf),
    "bias of separate lags": ("200 fits", own_parts, "with_separate_lags", lambda bias, *_: bias),
    "bound for separate lags": ("200 fits", own_products, "_SEPARATE_BOUND", 0),
    "bound for G in separate fits": ("sparse VAR", g_parts, "_SEPARATE_G_BOUND", 0),
    "degrees of freedom of a Jacobian": (
        "sparse VAR",
        own_products,
        "_unfitted_share",
        lambda *_: 1,
    ),
    "start at lag k + 1": ("50 walks", plan, "is_loaded", lambda _: False),
    "the bound": ("VECM of 40 series", own_parts, "bounded_bias", _no_bias),
    "bound in a VECM": ("VECM of 40 series", own_products, "_VECM_BOUND", 0),
    "G parts dropped": ("lags beside a spline", plan.Plan, "g_is_biased", False),
    "shift and season dropped": ("6 walks", plan, "_dropped_means", lambda *_: {}),
    "whitened G dropped in a VECM": ("VECM of 40 series", plan, "_VECM_LOAD", np.inf),
}


def run(case, seed, cases=CASES):
    """The verdict with every correction, and without each of those for this case."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        given, options = cases[case][1](np.random.default_rng([seed, 8]))
    switches = {
        name: mock.patch.object(*off) for name, (its, *off) in CORRECTIONS.items() if its == case
    }
    found = {}
    for name, switch in {"nothing": contextlib.nullcontext(), **switches}.items():
        with switch, contextlib.suppress(ValueError):  # Sparse noise may be all zeros.
            found[name] = model_pvalue(hd_whiteness(given, tests="adaptive", n_jobs=1, **options))
    return found


def main():
    parser = arguments(__doc__)
    parser.add_argument("data", help="the folder of real series")
    args = parser.parse_args()
    cases = CASES | {"flu": (300, partial(flu, args.data))}

    def compute(case):
        seeds = range(2 if args.quick else cases[case][0])
        runs = pd.DataFrame(
            Parallel(args.jobs)(delayed(run)(case, seed, cases) for seed in seeds)
        ).dropna()
        rates = {f"{100 * level:g}%": (runs <= level).mean() for level in (0.05, 0.01, 0.001)}
        table = pd.DataFrame({"runs": len(runs), **rates, "least p": runs.min()})
        return table.rename_axis("switched off").reset_index()

    print(markdown(resume(args, "ablation.csv", cases, compute).set_index("cell"), 4))


if __name__ == "__main__":
    main()
