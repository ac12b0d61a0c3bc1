"""SplitMix64 in plain Python, for seeds that are made outside the compiled engine."""

MASK = 2**64 - 1


def mixed(key: int, index: int) -> int:
    """Output number `index` of the stream that starts at `key`, as `engine.seeds.derive`."""
    bits = (key + (index + 1) * 0x9E3779B97F4A7C15) & MASK
    bits = ((bits ^ bits >> 30) * 0xBF58476D1CE4E5B9) & MASK
    bits = ((bits ^ bits >> 27) * 0x94D049BB133111EB) & MASK
    return bits ^ bits >> 31


def seed_at(key: int, index: int) -> int:
    """A rollout's seed, of 53 bits."""
    return mixed(key, index) >> 11
