"""Sizes of simulations: a quick one for `make test`, and the full one for `make test-long`."""

import pytest


def sized(name, quick, full):
    """Run a test with the argument `name` at both sizes."""
    return pytest.mark.parametrize(name, [quick, pytest.param(full, marks=pytest.mark.long)])


def seeded(quick, full):
    """Run a test for each `seed` below `quick`, and in the long run for the rest below `full`."""
    rest = [pytest.param(seed, marks=pytest.mark.long) for seed in range(quick, full)]
    return pytest.mark.parametrize("seed", [*range(quick), *rest])
