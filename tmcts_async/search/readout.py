"""Reading a `Result` out of the engine."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..engine import best_action, forecast
from ..engine.engine import Engine
from ..engine.observed import assumed_range
from ..engine.records import EXACT, LOSE, MAX, NOBODY, OBSERVED, OPEN, ROOT, WIN, Array, Question
from ..result.answer import AssumedRange, Proof, Row, StoppedBy, Verdict
from ..result.result import Result
from ..result.settings import Settings
from ..tree.source import Expandable
from .compiled_expansion import expanded_tree
from .expansion import ExpandedTree
from .question import than_among
from .results import lean_by_rows, result_of_rows, whole_rollouts
from .stage import Run


class _Child(NamedTuple):
    """A node of the proof, and the action that leads to it."""

    node: int
    action: Any


class Readout:
    """Reads the verdict, estimates, confidence bounds and proof from the engine's records."""

    def __init__(self, run: Run, engine: Engine, expanded: ExpandedTree) -> None:
        self.run = run
        self.engine = engine
        self.expanded = expanded
        self.than = than_among(expanded.expansions[0].actions, run.settings)
        self._exact = True
        """True until the proof being read meets a leaf that rests on rollouts."""

    @classmethod
    def of_root(cls, run: Run, tree: Expandable, question: Question) -> Self:
        """For a stage that does not run the engine's test: records of the root and its moves.

        They start with what is known exactly, such as the moves that end the game.
        """
        engine = Engine(question, tree.root_row[0] >= 0)
        return cls(run, engine, expanded_tree(tree, engine, run.settings, None))

    @property
    def settings(self) -> Settings:
        """The search's settings now. Its concurrency can grow."""
        return self.run.settings

    def prefer(self, move: int) -> None:
        """Break ties for the lead in favour of the move with this ordinal."""
        self.engine.control["favourite"] = move

    def result(self, stopped_by: StoppedBy, rollouts: int) -> tuple[Result, int]:
        """The result, and the ordinal of its leader."""
        self._exact = True
        if self.engine.control["verdict"] != OPEN:
            stopped_by = "decided"
        estimates = self.engine.final_estimates()
        moves = estimates[self.engine.root_moves]
        verdict = self._verdict()
        leader = self._leader(moves)
        rows = self._rows(moves, verdict, leader)
        choose = max if self._maximises else min
        lower = choose(row.lower for row in rows)
        upper = choose(row.upper for row in rows)
        lower, upper = self._tighten(lower, upper, verdict)
        goal = self.settings.goal
        proof = None
        if goal == "estimate-value":
            ends = map(self.run.scale.from_engine, self.engine.root_bounds())
            lower, upper = sorted(ends)
            self._exact = (
                estimates[ROOT]["least"] == estimates[ROOT]["most"]
                and not self.settings.deterministic
            )
        elif verdict is not Verdict.UNDECIDED:
            proof = self._proof(leader)
        estimate = self._estimate(estimates[ROOT], lower, upper)
        acts = goal == "best-action" or (goal != "decide" and verdict is Verdict.WIN)
        result = replace(
            result_of_rows(self.run, rows, leader, stopped_by),
            verdict=verdict,
            action=rows[leader].action if acts else None,
            rollouts=rollouts,
            rows=() if self.expanded.root_is_leaf else tuple(rows),
            leaning=verdict,
            estimate=estimate,
            lower=lower,
            upper=upper,
            nodes=self.expanded.size - self.expanded.root_is_leaf,
            proof=proof,
            exact=verdict is not Verdict.UNDECIDED and bool(self._exact),
            solved=self._is_solved(estimates[ROOT]),
            ranges=self._ranges(),
        )
        if verdict is Verdict.UNDECIDED:
            leaning = self._leaning(estimates[ROOT], rows)
            needed = whole_rollouts(forecast.rollouts_needed(self.engine))
            result = replace(result, leaning=leaning, needed=needed)
        return result, leader

    def _ranges(self) -> tuple[AssumedRange, ...]:
        """Under `Observed()`, the range of each leaf that has had enough rewards to be tested."""
        if self.engine.question.family != OBSERVED:
            return ()
        state = self.engine.state
        tallies = state.nodes["tally"][: self.engine.records]
        tested = state.tallies["count"][tallies] >= self.engine.control["fewest"]
        return tuple(
            AssumedRange(self.expanded.path(leaf), *assumed_range(state.tallies[tallies[leaf]]))
            for leaf in np.flatnonzero(tested).tolist()
        )

    def _is_solved(self, entry: Any) -> bool:
        """A deterministic rollout's reward narrows the certain range, as a finished game does."""
        evaluated = self.settings.deterministic and (entry["rollouts"] or self.settings.scouted)
        return bool(entry["least"] == entry["most"] and not evaluated)

    @property
    def _range(self) -> tuple[float, float]:
        return self.engine.question.floor, self.engine.question.ceiling

    @property
    def _maximises(self) -> bool:
        return bool(self.engine.state.nodes[ROOT]["maximises"])

    def _verdict(self) -> Verdict:
        side = int(self.engine.control["verdict"])
        if side != OPEN and self.settings.goal == "best-action":
            return Verdict.BEST
        if side != OPEN and self.settings.goal == "estimate-value":
            return Verdict.ESTIMATED
        return {WIN: Verdict.WIN, OPEN: Verdict.UNDECIDED, LOSE: Verdict.LOSE}[side]

    def _leaning(self, root: Any, rows: list[Row]) -> Verdict:
        if self.settings.threshold is None:
            return lean_by_rows(rows, self.than, self.settings)
        state = self.engine.state
        margin = root["estimate"] - self.engine.question.threshold
        if self.engine.control["applied"] == 0:
            return Verdict.UNDECIDED
        if margin == 0 and len(state.prices):  # leaves with no rollouts rule the estimate
            margin = 1 if state.prices[ROOT]["win"] <= state.prices[ROOT]["lose"] else -1
        return Verdict.WIN if margin >= 0 else Verdict.LOSE

    def _leader(self, moves: Array) -> int:
        """The ordinal of the move that was certified, or else of the one that looks best."""
        engine = self.engine
        span = self.engine.root_moves
        verdict = engine.control["verdict"]
        compares = self.settings.goal in ("best-action", "better-action")
        if verdict == WIN and compares:
            return int(engine.control["leader"] - span.start)
        if self.settings.threshold is None or verdict != (WIN if self._maximises else LOSE):
            if self._maximises:
                return best_action.leader_of(engine.state, moves)
            return int(moves["estimate"].argmin())
        if self.settings.method == "proof":
            certified = engine.state.nodes["status"][span] == verdict
        else:
            tracks = engine.state.tracks[span]
            strengths = tracks["glr"] * tracks["side"] * verdict
            certified = strengths == strengths.max()

        def rank(ordinal: int) -> tuple[float, bool]:
            return verdict * moves["estimate"][ordinal], ordinal == engine.control["favourite"]

        return int(max(certified.nonzero()[0], key=rank))

    def _rows(self, moves: Array, verdict: Verdict, leader: int) -> list[Row]:
        from_engine = self.run.scale.from_engine
        rows = []
        for ordinal, (lower, upper) in enumerate(self.engine.move_bounds()):
            lower = from_engine(lower)
            upper = from_engine(upper)
            speaks_of_all = verdict is (Verdict.LOSE if self._maximises else Verdict.WIN)
            if speaks_of_all or (ordinal == leader and self.settings.goal == "good-action"):
                lower, upper = self._tighten(lower, upper, verdict)
            move = moves[ordinal]
            action = self.expanded.expansions[0].actions[ordinal]
            estimate = self._estimate(move, lower, upper)
            solved = self._is_solved(move)
            rows.append(Row(action, int(move["rollouts"]), estimate, lower, upper, solved))
        return rows

    def _tighten(self, lower: float, upper: float, verdict: Verdict) -> tuple[float, float]:
        """Add what the verdict says. This is why the bounds' confidence is 1 - 2 delta."""
        threshold = self.settings.threshold
        tolerance = self.settings.tolerance
        if threshold is not None and verdict is Verdict.WIN:
            lower = max(lower, threshold - tolerance)
        if threshold is not None and verdict is Verdict.LOSE:
            upper = min(upper, threshold + tolerance)
        return min(lower, upper), max(lower, upper)

    def _estimate(self, entry: Any, lower: float, upper: float) -> float | None:
        if lower == upper or math.isnan(entry["mean"]):
            return lower if lower == upper else None
        return min(max(self.run.scale.from_engine(entry["mean"]), lower), upper)

    def _proof(self, leader: int) -> Proof:
        state = self.engine.state
        by_proof = self.settings.method == "proof"
        expansions = {expansion.parent: expansion for expansion in self.expanded.expansions}
        sides = (state.nodes["status"] if by_proof else state.tracks["side"]).tolist()
        kinds = state.nodes["kind"].tolist()
        # Breadth first, so each entry's children lie together further on.
        entries = [_Child(ROOT, None)]
        spans = []
        for node, _ in entries:
            start = len(entries)
            expansion = expansions.get(node)
            if expansion is not None:
                below = [*map(_Child._make, enumerate(expansion.actions, expansion.first))]
                chooses = (kinds[node] == MAX) == (sides[node] == WIN)
                if node == ROOT and self.engine.control["sole_rival"] != NOBODY:
                    named = self.engine.control[["leader", "sole_rival"]].item()
                    below = [child for child in below if child.node in named]
                elif chooses and node == ROOT and (by_proof or self.settings.goal != "decide"):
                    below = [below[leader]]
                elif chooses:
                    below = [child for child in below if sides[child.node] == sides[node]]
                    below = below[:1] if by_proof else self._contributors(below)
                entries += below
            spans.append((start, len(entries)))
        built: list[Any] = [None] * len(entries)
        for position in reversed(range(len(entries))):
            node, action = entries[position]
            start, stop = spans[position]
            if start == stop:
                built[position] = self._proof_leaf(node, action, sides[node])
            else:
                kind: Any = "max" if kinds[node] == MAX else "min"
                children = tuple(built[start:stop])
                built[position] = Proof(action, kind, sides[node] == WIN, children=children)
        root: Proof = built[1 if self.expanded.root_is_leaf else 0]
        return replace(root, at_least=True) if self.settings.threshold is None else root

    def _contributors(self, agreeing: list[_Child]) -> list[_Child]:
        """RD-Tracking adds up the evidence of all that agree, unless one is certain."""
        glr = self.engine.state.tracks["glr"]
        certain = [child for child in agreeing if glr[child.node] == math.inf]
        return certain[:1] or [child for child in agreeing if glr[child.node] > 0]

    def _proof_leaf(self, index: int, action: Any, side: int) -> Proof:
        state = self.engine.state
        from_engine = self.run.scale.from_engine
        node = state.nodes[index]
        if node["kind"] == EXACT:
            return Proof(action, "exact", side == WIN, mean=from_engine(node["least"]))
        tally = state.tallies[node["tally"]]
        rewards = tally["count"] - tally["faults"]
        mean = from_engine(tally["total"] / rewards) if rewards else None
        needed = None
        if self.settings.method != "proof":
            evidence = float(state.tracks[index]["glr"])
        else:
            name = "win" if side == WIN else "lose"
            level = self.engine.control["rival_level" if node["rival"] else "leader_level"]
            needed = float(node[f"{name}_critical"] + level)
            closed = float(tally[f"{name}_evidence"])
            # With less, it was its certain range that settled it.
            evidence = (
                max(closed, needed) if tally["count"] and closed >= np.float32(needed) else math.inf
            )
        self._exact &= evidence == math.inf and not (rewards and self.settings.deterministic)
        if evidence == math.inf and (node["least"], node["most"]) != self._range:
            mean = from_engine(node["least" if side == WIN else "most"])
        return Proof(action, "leaf", side == WIN, int(tally["count"]), mean, evidence, needed)
