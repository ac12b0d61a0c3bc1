"""The settings of a review, checked once."""

from dataclasses import dataclass, field

from ..common.numbers import whole
from ..search.options import Options, settings_from
from ..tree.source import MAX_DEPTH

MARGIN = 0.03
SECONDS = 8.0


@dataclass(frozen=True, kw_only=True)
class ReviewSettings:
    """What a mark must show, and the limits of the searches that look for it."""

    depth: int
    """The moves that a certificate evaluations ahead, counting the one in question."""
    margin: float = MARGIN
    """A marked move is worth at least this much less than the move named."""
    delta: float = 0.05
    """The greatest probability that any mark in a game is wrong."""
    time_limit: float = SECONDS
    """Seconds for each evaluation of a position, and for each suspect."""
    seed: int | None = None
    """Each search's own seed is made from it."""
    search: Options = field(default_factory=Options)
    """Further keywords for every search, such as `scout`. The fields above take precedence."""

    def __post_init__(self) -> None:
        whole("depth", self.depth, 1, MAX_DEPTH)
        settings_from("better-action", None, self.options(), Options, "any", self.margin)

    def options(self) -> Options:
        """The keywords that each search starts from."""
        return {
            **self.search,
            "delta": self.delta,
            "time_limit": self.time_limit,
            "seed": self.seed,
        }
