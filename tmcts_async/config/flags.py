"""The flags that the searching commands and `review_games` share, declared once."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from ..common.errors import InputError
from ..common.numbers import whole
from ..families import Bernoulli, Bounded, Exponential, Family, Gaussian, Observed, Poisson
from ..result.settings import MAX_CONCURRENCY, WITH_THRESHOLD, Goal
from ..search.options import Options, settings_from

THRESHOLD = 0.5
SECONDS = 60.0
NOT_IN_REVIEWS = (
    "threshold",
    "than",
    "tolerance",
    "method",
    "family",
    "checkpoint",
    "paired",
    "luck_limit",
)

_QUESTION = "Question"
_BUDGET = "Budget"
_ROLLOUTS = "Rollouts"
_FAULTS = "Faults"


def fraction(text: str | float) -> float:
    """A number as people type it: 0.55, 55% or 0,55."""
    digits = "".join(str(text).split()).replace("\N{MINUS SIGN}", "-")
    if digits.lstrip("-").startswith("0,") or digits.endswith("%"):
        digits = digits.replace(",", ".")
    try:
        return float(digits[:-1] + "e-2" if digits.endswith("%") else digits)
    except ValueError:
        raise InputError(f"{text!r} is not a number like 0.55 or 55%") from None


def _count(text: str | int) -> int:
    try:
        return whole("it", float(str(text).replace(",", "")))
    except ValueError:
        raise InputError(f"{text!r} is not a count like 5000 or 1e6") from None


class Flag(NamedTuple):
    """How a field of `Flags` appears on the command line."""

    panel: str
    """The heading that `--help` lists it under."""
    help: str
    spelling: str | None = None
    """How it is typed, if the field's name does not say."""
    parser: Callable[[str], Any] | None = None
    metavar: str | None = None


def _number_flag(text: str) -> Flag:
    return Flag(_QUESTION, text, parser=fraction, metavar="NUMBER")


FamilyFlag = Annotated[
    str | None,
    Flag(
        _QUESTION,
        "The rewards: bounded:LOW:HIGH, observed (for an unknown range), bernoulli, gaussian:SD, "
        "poisson or exponential. A simulated tree's leaves give the default.",
    ),
]


@dataclass(frozen=True)
class Flags:
    """The flags of the searching commands. `review_games` takes them as keywords."""

    threshold: Annotated[
        float | None,
        _number_flag(
            "The value asked about, like 0.55 or 55%. Default: 0.5; mid-range in episodes."
        ),
    ] = None
    than: Annotated[str | None, Flag(_QUESTION, "The move to beat.", metavar="MOVE")] = None
    margin: Annotated[
        float | None,
        _number_flag("The score that a better move gains. Default: 0.1, or 0.03 in a review."),
    ] = None
    delta: Annotated[float, _number_flag("The greatest probability of a wrong answer.")] = 0.05
    tolerance: Annotated[
        float | None,
        _number_flag(
            "So close a call may go either way. Default: 0, or 0.02 for a best action or a value."
        ),
    ] = None
    depth: Annotated[
        int | None,
        Flag(_QUESTION, "Moves to look ahead. Default: the game's own, or 2 with --scout."),
    ] = None
    scout: Annotated[
        str | None,
        Flag(
            _QUESTION,
            "First search where the play is, with this many rollouts, like 20000; or all, for "
            "three quarters of the budget. Answers are then far closer to perfect play.",
            metavar="COUNT",
        ),
    ] = None
    paired: Annotated[
        bool | None,
        Flag(
            _QUESTION,
            "Compare moves at depth 1 on the same seeds. Default: in episodes.",
            "--paired/--no-paired",
        ),
    ] = None
    method: Annotated[str, Flag(_QUESTION, "proof, or the paper's rd-tracking.")] = "proof"
    family: FamilyFlag = None
    luck_limit: Annotated[
        float | None,
        _number_flag(
            "For a program that values its rolls: the most luck to subtract from a score."
        ),
    ] = None
    max_rollouts: Annotated[
        int, Flag(_BUDGET, "Stop undecided after this many.", parser=_count, metavar="COUNT")
    ] = 10_000_000
    time: Annotated[
        float | None,
        Flag(
            _BUDGET, "Seconds a search. Default: 60; 5 in a file; 8 in a review.", metavar="SECONDS"
        ),
    ] = None
    checkpoint: Annotated[
        Path | None, Flag(_BUDGET, "Save the search here, and resume it if the file exists.")
    ] = None
    seed: Annotated[int | None, Flag(_ROLLOUTS, "Make the result reproducible.")] = None
    window: Annotated[
        int | None,
        Flag(_ROLLOUTS, "With --seed: rollouts outstanding, whatever the workers."),
    ] = None
    workers: Annotated[
        int | None, Flag(_ROLLOUTS, "Rollouts at once. Default: the usable cores.")
    ] = None
    playout: Annotated[
        str | None,
        Flag(
            _ROLLOUTS,
            "The policy: random or tactical in connect4, material, random or search in chess.",
        ),
    ] = None
    engine: Annotated[str | None, Flag(_ROLLOUTS, "A UCI chess engine, like stockfish.")] = None
    engine_depth: Annotated[
        int | None,
        Flag(
            _ROLLOUTS,
            "The depth of each engine search. Default: 8; 7 in a review; none with nodes.",
        ),
    ] = None
    engine_nodes: Annotated[
        int | None,
        Flag(_ROLLOUTS, "The nodes of each engine search.", parser=_count, metavar="COUNT"),
    ] = None
    engine_option: Annotated[
        list[str] | None,
        Flag(_ROLLOUTS, "Set one of the engine's options. Repeatable.", metavar="NAME=VALUE"),
    ] = None
    engine_startup: Annotated[
        float | None,
        Flag(
            _ROLLOUTS,
            "Seconds that the engine may be silent while it loads. Default: 60.",
            metavar="SECONDS",
        ),
    ] = None
    command: Annotated[
        str | None, Flag(_ROLLOUTS, "A program that speaks the JSON-lines protocol.")
    ] = None
    dask: Annotated[
        str | None, Flag(_ROLLOUTS, "Run playouts on this Dask scheduler.", metavar="ADDRESS")
    ] = None
    timeout: Annotated[
        float | None, Flag(_FAULTS, "Seconds that one rollout may take.", metavar="SECONDS")
    ] = None
    on_fault: Annotated[
        str, Flag(_FAULTS, "After an error or a timeout: raise, retry or worst-case.")
    ] = "raise"

    def threshold_for(self, goal: Goal) -> float | None:
        return THRESHOLD if self.threshold is None and goal in WITH_THRESHOLD else self.threshold

    def scout_rollouts(self) -> int | None:
        if self.scout is None or self.scout.strip().lower() == "all":
            return None
        try:
            return _count(self.scout)
        except InputError:
            raise InputError(
                f"--scout takes a count like 20000, or all; not {self.scout!r}"
            ) from None

    def engine_settings(self) -> dict[str, Any]:
        """The keywords for `GamePlugin.engine` that were given, checked."""
        settings: dict[str, Any] = {
            name: whole(f"--engine-{name}", value, 1)
            for name, value in (("depth", self.engine_depth), ("nodes", self.engine_nodes))
            if value is not None
        }
        if self.engine_startup is not None:
            if not self.engine_startup > 0:
                raise InputError(f"--engine-startup must be above 0, not {self.engine_startup:g}")
            settings["startup"] = self.engine_startup
        for text in self.engine_option or ():
            name, equals, value = map(str.strip, text.partition("="))
            if not (name and equals):
                raise InputError(f"--engine-option takes NAME=VALUE, like Hash=16, not {text!r}")
            settings.setdefault("options", {})[name] = value
        if settings and self.engine is None:
            raise InputError(f"{engine_flag(next(iter(settings)))} needs --engine")
        return settings

    def check_defaults(self, goal: Goal, family: Family | None) -> None:
        """Refuse to fill in a flag whose default presumes a range, if the scores have none."""
        name = "margin" if goal == "better-action" else "tolerance"
        name = "threshold" if goal in WITH_THRESHOLD else name
        if isinstance(family, Observed) and getattr(self, name) is None:
            raise InputError(
                f"observed scores have no range to take a default {name} from; "
                f"give --{name}, in the scores' own units"
            )

    def options(self, goal: Goal, family: Family) -> Options:
        """The keywords of a search, checked."""
        self.check_defaults(goal, family)
        if self.window is not None and self.seed is None:
            raise InputError("--window needs --seed")
        if self.workers is not None:
            whole("--workers", self.workers, 1, MAX_CONCURRENCY)
        options: Any = {
            "delta": self.delta,
            "method": self.method,
            "paired": self.paired,
            "family": family,
            "max_rollouts": self.max_rollouts,
            "time_limit": SECONDS if self.time is None else self.time,
            "seed": self.seed,
            "reproducible": self.seed is not None,
            "window": self.window,
            "concurrency": self.workers,
            "timeout": self.timeout,
            "on_fault": self.on_fault,
            "checkpoint": self.checkpoint,
        }
        if self.tolerance is not None:
            options["tolerance"] = self.tolerance
        than = "any" if goal == "better-action" else None  # the position checks the move itself
        settings_from(goal, self.threshold_for(goal), options, Options, than, self.margin)
        checked: Options = options
        return checked


def engine_flag(keyword: str) -> str:
    return "--engine-option" if keyword == "options" else f"--engine-{keyword}"


def parse_family(text: str) -> Family:
    makers: dict[str, Callable[..., Family]] = {
        maker.__name__.lower(): maker
        for maker in (Bounded, Observed, Bernoulli, Gaussian, Poisson, Exponential)
    }
    name, *parameters = text.lower().split(":")
    unknown = InputError(
        f"--family {text!r} is none of bounded:LOW:HIGH, observed, bernoulli, gaussian:SD, "
        "poisson and exponential"
    )
    try:
        numbers = [*map(fraction, parameters)]
    except InputError:
        raise unknown from None
    try:
        return makers[name](*numbers)
    except (KeyError, TypeError):
        raise unknown from None
