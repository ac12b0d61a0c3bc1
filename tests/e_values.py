"""The kernels that compute evidence, callable on single records.

A tally's fields overlap, so numba takes it from Python only inside an array.
"""

import numba
import numpy as np

from tmcts_async.engine import evidence as known
from tmcts_async.engine import observed
from tmcts_async.engine.records import CONTROL, TALLY


def _on_records(kernel):
    @numba.njit
    def first(controls, tallies, side, threshold):
        return kernel(controls[0], tallies[0], side, threshold)

    def call(control, tally, side, threshold):
        return first(np.array([control], CONTROL), np.array([tally], TALLY), side, float(threshold))

    return call


evidence = _on_records(known.evidence)
observed_evidence = _on_records(observed.evidence)
