import gc
import logging
import os

# One thread in each of pytest's workers. It must be set before NumPy loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("BILBY_ALLOW_PARAMETERS_AS_STATE", "FALSE")

import pytest
from helpers import ORBIT, ORBIT_REGION, POINT, SHARED, SIGNAL, SPAN, TREF, follow, region, simulate
from hypothesis import settings

import bilby_cwfu as cwfu

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage goes through all that has been imported


@pytest.fixture(autouse=True)
def _quiet_bilby_in_a_scratch_folder(tmp_path, monkeypatch):
    import bilby  # noqa: F401 (importing it sets the level)

    logging.getLogger("bilby").setLevel(logging.ERROR)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def sfts(tmp_path_factory):
    """A pattern for 30 days of H1 and L1 with gaps, holding `SIGNAL`."""
    return simulate(tmp_path_factory.mktemp("sfts"), [SIGNAL], span=SPAN)


@pytest.fixture(scope="session")
def data(sfts):
    return cwfu.SFTData(sfts)


@pytest.fixture(scope="session")
def results(data):
    return follow(data, region())


@pytest.fixture(scope="session")
def binary_sfts(tmp_path_factory):
    """The same times and noise, with `SIGNAL` in `ORBIT`."""
    return simulate(tmp_path_factory.mktemp("binary"), [SIGNAL | ORBIT])


@pytest.fixture(scope="session")
def binary_results(binary_sfts):
    priors = region(POINT, shrink=10, **ORBIT, **ORBIT_REGION)
    return follow(cwfu.SFTData(binary_sfts), priors, 8)


@pytest.fixture(scope="session")
def likelihood(data):
    return cwfu.SemiCoherentLikelihood(data, region(), TREF, 8)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the public LIGO data are not beside this checkout")
    return SHARED
