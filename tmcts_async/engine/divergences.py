"""The one-parameter exponential families, by their mean. Bounded rewards use Bernoulli's."""

import math

from ..jit.compiling import inlined
from .records import BOUNDED, GAUSSIAN, POISSON


@inlined
def divergence(family: int, mean: float, other: float) -> float:
    """The Kullback-Leibler divergence d(mean, other)."""
    if mean == other:
        return 0.0
    if family == BOUNDED:
        value = mean * math.log(mean / other) if mean > 0.0 else 0.0
        value += (1.0 - mean) * math.log((1.0 - mean) / (1.0 - other)) if mean < 1.0 else 0.0
    elif family == GAUSSIAN:
        value = 0.5 * (mean - other) ** 2
    elif other <= 0.0:
        value = math.inf
    elif family == POISSON:
        value = other - mean + (mean * math.log(mean / other) if mean > 0.0 else 0.0)
    else:
        value = mean / other - 1.0 - math.log(mean / other)
    return max(0.0, value)


@inlined
def variance(family: int, mean: float) -> float:
    if family == BOUNDED:
        return max(mean * (1.0 - mean), 1e-4)
    if family == GAUSSIAN:
        return 1.0
    return max(mean if family == POISSON else mean * mean, 1e-200)
