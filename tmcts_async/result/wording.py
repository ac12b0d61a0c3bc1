"""A result in words."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ..identity.values import equal
from .answer import Answer, Row, named_row
from .notation import Notation, stated

_STOPS = {
    "max_rollouts": "the rollout budget ran out",
    "time_limit": "the time ran out",
    "max_nodes": "the tree reached the limit on nodes",
    "error": "the search failed",
    "cancelled": "the search was interrupted",
    "running": "the search is still running",
}
LUCK_HURTS = (
    "That costs episodes: check that each value is the asker's expected final score after that "
    "outcome, in the scores' own units, or give no values."
)
COLUMNS = ("move", "estimate", "at least", "at most", "rollouts", "")


def printable(text: object) -> str:
    """Text from outside with its control characters spelled out, so no terminal obeys them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun.removesuffix('s')}{'s' * (count != 1)}"


@dataclass(frozen=True)
class Wording:
    """The sentences about one result. The command line supplies a game's names for its moves."""

    result: Answer
    player: str | None = None
    name_action: Callable[[Any], str] = str
    name_line: Callable[[Sequence[Any]], Iterable[str]] = lambda line: map(str, line)

    @functools.cached_property
    def number(self) -> Notation:
        return Notation.of(self.result)

    def name(self, action: Any) -> str:
        return printable(self.name_action(action))

    @property
    def headline(self) -> str:
        result = self.result
        settings = self.result.settings
        whom = f" for {printable(self.player)}" if self.player else ""
        if not result.rows and result.lower == result.upper and result.exact:
            return self._finished_game_headline(whom)
        if settings.threshold is not None:
            return self._threshold_headline(settings.threshold, whom)
        if settings.goal == "best-action":
            move = self.name(result.action)
            if not result.certified:
                return f"NOT CERTIFIED: {move} leads{whom}; {_STOPS[result.stopped_by]}."
            near = f"within {settings.tolerance:g} of " if settings.tolerance else ""
            return f"BEST: {move} is {near}the best move{whom}."
        if not result.certified:
            return f"UNDECIDED: {_STOPS[result.stopped_by]}."
        if settings.margin is None:
            low = self.number(result.lower, math.floor)
            high = self.number(result.upper, math.ceil)
            return f"VALUE: the position is worth between {low} and {high}{whom}."
        wins = result.verdict == "win"
        lead = settings.margin + settings.tolerance * (-1 if wins else 1)
        more = f"{stated(lead)} more than {self.name(settings.than)}{whom}"
        if wins:
            return f"BETTER: {self.name(result.action)} is worth at least {more}."
        return f"NONE BETTER: no move is worth {more}."

    def _finished_game_headline(self, whom: str) -> str:
        result = self.result
        threshold = self.result.settings.threshold
        subject = "the position is solved" if result.line else "the game is over"
        drawn = result.depth is not None and result.lower == 0.5
        if drawn and threshold is not None and result.verdict == "win":
            return f"DRAW: {subject} and drawn, which meets {threshold:g}{whom}."
        answer = "VALUE" if result.verdict == "estimated" else "NO MOVE"
        answer = answer if threshold is None else result.verdict.upper()
        return f"{answer}: {subject}, and worth exactly {stated(result.lower, 6)}{whom}."

    def _is_draw(self, holder: Answer | Row) -> bool:
        """In a game, where finished games alone show that it is worth a half."""
        return holder.solved and self.result.depth is not None and holder.lower == 0.5

    def _threshold_headline(self, threshold: float, whom: str) -> str:
        result = self.result
        settings = self.result.settings
        low, high = (stated(threshold + side * settings.tolerance) for side in (-1, 1))
        if result.verdict == "win":
            named = named_row(result)
            subject = f"move {self.name(result.action)}" if named else "the position"
            if self._is_draw(named or result):
                return f"DRAW: {subject} is a draw, which meets {threshold:g}{whom}."
            return f"WIN: {subject} is worth at least {low}{whom}."
        if result.verdict == "lose" and settings.goal == "good-action":
            return f"LOSE: no move is worth {high} or more{whom}."
        if result.verdict == "lose":
            return f"LOSE: the position is worth less than {high}{whom}."
        side = {"win": "at least", "lose": "less than"}.get(result.leaning)
        leaning = f" It leans to {side} {stated(threshold, 6)}{whom}, unproven." if side else ""
        return f"UNDECIDED: {_STOPS[result.stopped_by]}.{leaning}"

    @property
    def guarantee(self) -> str:
        result = self.result
        if not result.certified:
            if result.rollouts and {result.estimate, *(r.estimate for r in result.rows)} == {None}:
                return "No rollout has given a reward yet. Are the workers up, and do they flush?"
            scope = "." if result.plan is None else f", {self._episode_scope}"
            return f"No verdict is promised; the bounds below still hold{scope}"
        settings = result.settings
        if result.exact:
            how = "it needed no rollout" if result.rollouts == 0 else "it rests on finished games"
            return f"This is exact: {how}."
        chance = f"Wrong with probability at most {settings.delta:g}"
        if result.plan is not None:
            return f"{chance}, {self._episode_scope}"
        claim = "Certain" if settings.deterministic else chance
        if not settings.scouted:
            source = "this evaluator" if settings.deterministic else "these rollouts"
            return f"{claim}, for this tree and {source}. It is no claim about perfect play."
        after = "values" if settings.deterministic else "play and the rollouts"
        checked = (
            f"against every reply to depth {result.depth}, and with the scout's {after} after that"
        )
        if len(result.rows) == 0:
            checked = f"with the scout's {after} from here"
        return f"{claim}, {checked}. It is no claim about perfect play."

    @property
    def _episode_scope(self) -> str:
        result = self.result
        if not result.guided:
            return "for these episodes."
        *others, last = map(printable, result.guided)
        who = (
            f"players {', '.join(others)} and {last} follow" if others else f"player {last} follows"
        )
        plan = "the scout's plan" if result.settings.scouted else "the defaults"
        after = " after the first move" if result.rows else ""
        text = f"where {who} {plan}{after}."
        if others or not equal(result.guided[0], result.player):
            return f"{text} That is no best response, so better play could change the answer."
        if result.verdict == "win" and result.settings.threshold is not None:
            return (
                f"{text} The optimal policy scores at least as much, if all that is not guided "
                "is played as in these episodes."
            )
        subject = "this plan" if result.settings.scouted else "the defaults"
        return f"{text} It speaks of {subject} only; better play may score more."

    @property
    def notes(self) -> list[str]:
        """All that follows the headline."""
        result = self.result
        notes = [self.guarantee]
        if result.solved:
            notes.append(f"The value is exactly {stated(result.lower, 6)}.")
        elif result.verdict != "estimated":
            notes.append(self.value)
        if outlook := self.outlook:
            notes.append(outlook)
        notes += map(printable, result.assumptions)
        notes += self._luck_notes
        if result.unsettled:
            notes.append(
                "The scout's value was still moving towards the threshold. Scout for longer: "
                "with better play the verdict may change."
            )
        if result.cut_by_chance:
            notes.append("Depth ends at the first roll of the dice. A scout looks past it.")
        if result.beyond is not None and result.settings.scouted:
            notes.append(
                f"{100 * result.beyond:.3g}% of the certifying episodes left the scout's table, "
                "and went on by the defaults."
            )
        if result.line:
            notes.append(
                f"Expected line: {', '.join(map(printable, self.name_line(result.line)))}."
            )
        return notes

    @property
    def _luck_notes(self) -> list[str]:
        if (luck := self.result.luck) is None:
            return []
        text = (
            f"Subtracting luck took the scores' standard deviation from {luck.raw_spread:.3g} "
            f"to {luck.adjusted_spread:.3g}."
        )
        if luck.hurts:
            return [f"{text} {LUCK_HURTS}"]
        shrunk = f" The luck limit shrank a correction in {luck.shrunk:.0%} of the episodes."
        return [text + shrunk * (luck.shrunk >= 0.01)]

    @property
    def _confidence(self) -> str:
        delta = self.result.settings.delta
        confidence = max(Decimal(0), 1 - 2 * Decimal(repr(delta)))
        return f"{confidence:%} confidence" if delta > 1e-7 else "over 99.9999% confidence"

    @property
    def bounds(self) -> str:
        """The root's bounds, as words that follow "value"."""
        result = self.result
        low = self.number(result.lower, math.floor)
        high = self.number(result.upper, math.ceil)
        if result.lower == -math.inf:
            has_upper = result.upper < math.inf
            return f"at most {high}, with no lower bound yet" if has_upper else "not bounded yet"
        if result.upper == math.inf:
            return f"at least {low}, with no upper bound yet"
        return f"between {low} and {high}"

    @property
    def value(self) -> str:
        return f"Value {self.bounds}. All bounds hold together with {self._confidence}."

    @property
    def outlook(self) -> str:
        """For an undecided result: how bad the leader can be, and the cost of going on."""
        result = self.result
        if result.certified:
            return ""
        sentences = []
        has_leader = len(result.rows) > 1 and any(row.estimate is not None for row in result.rows)
        if has_leader and result.regret is not None:
            leader = self.name(result.leader)
            by = f" by more than {self.number(result.regret, math.ceil)}" * (result.regret > 0)
            sentences.append(
                f"No move beats {leader}{by}, with {self._confidence}."
                if result.regret < math.inf
                else f"There is no bound yet on how far {leader} may be behind the best move."
            )
        if result.needed is not None:
            noun = "more rollout" if result.plan is None else "more episode"
            sentences.append(f"A certificate may take about {counted(result.needed, noun)}.")
        return " ".join(sentences)

    @property
    def effort(self) -> str:
        result = self.result
        scouted = f" ({result.scout_rollouts:,} scouting)" if result.settings.scouted else ""
        work = f"{counted(result.rollouts, 'rollout')}{scouted}, {counted(result.nodes, 'node')}"
        if result.plan is not None:
            work = f"{counted(result.rollouts, 'episode')}{scouted}"
        text = f"{work}, {result.seconds:.2f} s, seed {result.seed}."
        faults = [
            counted(n, name.replace("_", " ")) for name, n in vars(result.faults).items() if n
        ]
        return f"{text} Faults: {', '.join(faults)}." if faults else text

    def remark(self, row: Row) -> str:
        """The word that follows a move's figures in a table, such as "certified"."""
        result = self.result
        threshold = self.result.settings.threshold
        if result.certified and row is named_row(result):
            return "certified"
        if result.settings.margin is not None and equal(row.action, result.settings.than):
            return "given"
        if row.solved:
            return "draw" if self._is_draw(row) else "exact"
        if row.action is result.leader and result.verdict != "lose" and row.estimate is not None:
            return "leading"
        if threshold is None:
            return ""
        # A bound at the threshold leaves it open, unless the verdict has ruled it out.
        all_lose = result.verdict == "lose" and result.upper <= threshold
        refuted = all_lose and result.proof is not None and result.proof.kind == "max"
        if row.upper < threshold or (refuted and not result.settings.tolerance):
            return "below"
        return "above" if row.lower > threshold else "meets it" if row.lower == threshold else ""

    def ranked(self, most: int) -> tuple[list[Row], list[Row]]:
        """The moves, best first, split into about `most` to show and the rest.

        The move that `than` names is always shown.
        """
        result = self.result
        estimates = [row.estimate for row in result.rows if row.estimate is not None]
        # In a tree file the root may be the opponent's, who wants the least.
        from_file = result.depth is None and result.plan is None
        minimises = from_file and len(set(estimates)) > 1 and result.estimate == min(estimates)
        sign = -1 if minimises else 1

        def rank(row: Row) -> tuple[bool, bool, float]:
            chosen = row.action is result.leader and result.verdict != "lose"
            return not chosen, row.estimate is None, -sign * (row.estimate or 0.0)

        rows = sorted(result.rows, key=rank)
        most += len(rows) == most + 1  # a line that says "and 1 more" could as well show it
        given = [row for row in rows[most:] if self.remark(row) == "given"]
        return rows[:most] + given, [row for row in rows[most:] if not given or row is not given[0]]

    def fold(self, rest: list[Row]) -> str:
        """The line that stands for the moves that are not shown."""
        estimates = [row.estimate for row in rest if row.estimate is not None]
        span = (
            f", estimated at {self.number(min(estimates))} to {self.number(max(estimates))}"
            if estimates
            else ""
        )
        return f"and {len(rest):,} more moves{span}"

    def cells(self, row: Row) -> tuple[str, ...]:
        return (
            self.name(row.action),
            self.number(row.estimate),
            self.number(row.lower, math.floor),
            self.number(row.upper, math.ceil),
            f"{row.rollouts:,}",
            self.remark(row),
        )
