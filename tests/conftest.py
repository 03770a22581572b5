import gc
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The test workers start after this, and would otherwise each take all the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The examples are seeds of simulations, which shrinking would not make plainer.
settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
)
settings.load_profile("quick")

ROOT = Path(__file__).parent.parent


def pytest_collection_finish():
    """The garbage collector would otherwise search every imported module, again and again."""
    gc.freeze()


# The workers wait until this file is read, so the fixtures import what is slow to import.
@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def macro():
    from statsmodels.datasets import macrodata

    return macrodata.load_pandas().data[["realcons", "realgdp", "realinv"]]


@pytest.fixture
def growth(macro):
    return (100 * np.log(macro).diff()).dropna().reset_index(drop=True)


@pytest.fixture
def frame():
    """A VAR(1) in four named series."""
    from hdwn_statsmodels.simulation import var_process

    return pd.DataFrame(var_process(4).sample(150, 1), columns=list("abcd"))


@pytest.fixture
def fitted(frame):
    from statsmodels.tsa.api import VAR

    return VAR(frame).fit(1)


@pytest.fixture
def outside_path():
    """Finds a data set that the project may not ship, or skips the test."""
    folder = Path(os.environ.get("HDWN_DATA", ROOT.parent / "shared" / "data"))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is absent; set HDWN_DATA to its folder")
        return folder / name

    return find


@pytest.fixture
def outside(outside_path):
    return lambda name: pd.read_csv(outside_path(name)).drop(columns="date", errors="ignore")
