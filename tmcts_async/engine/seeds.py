"""Each rollout's seed, from the search seed, its leaf's path and its index at that leaf."""

from typing import Any

import numpy as np

from ..jit.compiling import inlined


@inlined
def derive(key: Any, index: int) -> Any:
    """Output number `index` of the SplitMix64 stream that starts at `key`."""
    bits = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def rollout_seed(key: Any, index: int) -> Any:
    """53 bits, so that a seed passes unchanged through JSON in any language."""
    return np.int64(derive(key, index) >> np.uint64(11))
