"""Fit the weights of the verdict's parts and its null quantiles, and switch off each correction.

It takes other seeds, shapes and real series than the accuracy study. Resumable.
"""

from benchmarks.calibration import corrections, weights
from benchmarks.common import arguments

STUDIES = {"weights": weights.study, "corrections": corrections.study}

if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("data", help="the folder of real series")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    args = parser.parse_args()
    for name in args.only:
        STUDIES[name](args)
