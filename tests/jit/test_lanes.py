"""Processors with narrower vectors give the same numbers."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT

from bilby_cwfu.jit.simd import LANES

SCRIPT = """
import sys
import numpy as np
import bilby_cwfu as cwfu
from bilby_cwfu.fstat.blocks.engine import BlockEngine
from bilby_cwfu.fstat.phase import source_vectors
from bilby_cwfu.fstat.tables.scan import scan
from bilby_cwfu.jit.simd import LANES
from bilby_cwfu.likelihood import statistic_of
from bilby_cwfu.sampling.survey.space import Space
from bilby_cwfu.sampling.survey.table_starts import plan_tables
from helpers import ORBIT, TREF, draws, region

data, priors = cwfu.SFTData(sys.argv[1]), region()
table, first = draws(priors, 20), cwfu.SemiCoherentLikelihood(data, priors, TREF, 8)
binary = cwfu.SemiCoherentLikelihood(data, region(**ORBIT), TREF, 8)
sources = source_vectors(np.insert(np.column_stack(list(table.values())), [2, 2], 0, axis=1))
blocks = BlockEngine(statistic_of(first).band, (8,), TREF, sources[0], 20).powers(sources, 0)
plan = plan_tables(Space.of(first, priors))
fast = [2 * each.log_likelihood_ratios(table) for each in (first, binary)]
print(LANES, *np.concatenate([*fast, blocks, scan(plan, 200).powers[:1]]))
"""


@pytest.mark.skipif(LANES == 8, reason="all other tests have had 8 lanes on this processor")
@pytest.mark.slow
def test_eight_lanes_agree_with_sixteen(sfts):
    def numbers(**variables):
        variables = os.environ | {"PYTHONPATH": str(ROOT / "tests")} | variables
        command = [sys.executable, "-c", SCRIPT, sfts]
        done = subprocess.run(command, env=variables, capture_output=True, check=True)
        return np.array(done.stdout.split(), float)

    wide, narrow = numbers(), numbers(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2,+fma")
    assert (wide[0], narrow[0]) == (16, 8)
    assert narrow[1:] == pytest.approx(wide[1:], abs=0.01, rel=1e-4)
