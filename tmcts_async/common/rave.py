"""What the two scouts' RAVE has in common: how far to trust a move's advantage, and its weight.

These are plain arithmetic, so the game scout compiles them and the episode scout calls them.
No fit is recorded for any one constant. The game scout as a whole was tuned on the games that
docs/figures.md marks "tuned on".
"""

PRIOR_PLAYOUTS = 8.0
"""Imagined playouts with no advantage, which shrink an advantage that rests on few real ones."""
MOST_BORROWED = 15.0
"""An action's totals over the whole graph count as at most this many playouts from a node."""
MOST_WEIGHT = 60.0
"""The most visits that a move's RAVE statistic counts as."""
HALF_WEIGHT_AT = 40.0
"""The playouts at which it counts as half of that."""
TESTED_MOVES = 4
"""How many of a playout's first moves the trust is learnt from."""
PRIOR_TRUST = 0.8
"""The trust before any playout."""
PRIOR_SQUARES = 2.0
"""The sum of squared predictions that `PRIOR_TRUST` counts as, for scores from 0 to 1."""
KEPT_TOTALS = 0.25
"""The actions' totals are multiplied by this when the root moves."""


def trust_from(products: float, squares: float) -> float:
    """The slope of rewards regressed on predicted advantages, held within [0, 1]."""
    slope = (products + PRIOR_TRUST * PRIOR_SQUARES) / (squares + PRIOR_SQUARES)
    return min(max(slope, 0.0), 1.0)


def weight_from(trust: float, playouts: float) -> float:
    """The visits that an advantage counts as, if it rests on so many playouts."""
    return trust * MOST_WEIGHT * playouts / (playouts + HALF_WEIGHT_AT)
