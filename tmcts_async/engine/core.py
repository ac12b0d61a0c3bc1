"""The engine as Python sees it: it owns the arrays, grows them, and calls the kernels."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from . import best, bounds, dispatch, evidence, layout, structure, survey, tracking
from .layout import LOSE, NOBODY, ROOT, WIN, Array, Question, State

GROWTH = 1.25


class Kernels(NamedTuple):
    """Entry points bound to their types, which spares each call numba's look-up."""

    take: Callable[[State, int], tuple[int, int, int]]
    take_many: Callable[[State, Array, int], tuple[int, int, int]]
    give: Callable[[State, int, float], int]
    give_many: Callable[[State, Array, Array], int]
    drain: Callable[[State, int], None]
    seed_of: Callable[[State, int], int]
    window: Callable[[State], int]
    attach: Callable[[State, int, Array], int]
    refresh_all: Callable[[State], None]
    survey: Callable[[State, float, Array], None]
    bound: Callable[[State, int, int, float, Array], float]
    adopt_plan: Callable[[State], None]


def _blank_state(method: int) -> State:
    return State(
        control=np.zeros(1, layout.CONTROL),
        nodes=np.zeros(16, layout.NODE),
        prices=np.zeros(16 * (method == layout.PROOF), layout.PRICE),
        tracks=np.zeros(16 * (method != layout.PROOF), layout.TRACK),
        tallies=np.zeros(4, layout.TALLY),
        slots=np.zeros(4, layout.SLOT),
    )


@functools.cache
def kernels() -> Kernels:
    """Load the machine code, compiling it the first time on a machine."""
    state = _blank_state(layout.PROOF)
    typeof: Any = numba.typeof

    def bind(function: Any, *examples: object) -> Any:
        return function.compile(tuple(typeof(example) for example in (state, *examples)))

    return Kernels(
        take=bind(dispatch.take, 0),
        take_many=bind(dispatch.take_many, np.zeros((3, 2), np.int64), 0),
        give=bind(dispatch.give, 0, 0.0),
        give_many=bind(dispatch.give_many, np.zeros(1, np.int64), np.zeros(1)),
        drain=bind(dispatch.drain, 0),
        seed_of=bind(dispatch.seed_of, 0),
        window=bind(dispatch.current_window),
        attach=bind(structure.attach, 0, np.zeros((2, 3))),
        refresh_all=bind(structure.refresh_all),
        survey=bind(survey.survey, 0.0, np.zeros(1, survey.SURVEY)),
        bound=bind(bounds.bound, 0, 0, 0.0, np.zeros(1, bounds.FRAME)),
        adopt_plan=bind(best.adopt_plan),
    )


def resized(array: Array, needed: int, growth: float = GROWTH) -> Array:
    larger = np.zeros(max(needed, int(len(array) * growth), 256), array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)
    return larger


class Engine:
    """A search's tree. It starts as a root on the frontier."""

    def __init__(self, question: Question, root_maximises: bool) -> None:
        self.question = question
        self.kernels = kernels()
        self.state = _blank_state(question.method)
        self.control = control = self.state.control[0]
        self.moves = 0
        self._records = 1
        self._expansions, self._log_branching = 0, 0.0
        for name in set(vars(question)) & set(layout.CONTROL.names or ()):
            control[name] = getattr(question, name)
        control["global_order"] = question.reproducible or question.method != layout.PROOF
        control["knots"] = evidence.knots(question.threshold)
        control["bets"] = evidence.bet_sizes()
        control["win_weights"] = evidence.bet_weights(question.family, question.threshold, WIN)
        control["lose_weights"] = evidence.bet_weights(question.family, question.threshold, LOSE)
        control["leader_line"] = control["rival_line"] = question.threshold
        control["leader"] = control["favourite"] = control["run_node"] = control["free_slot"] = (
            NOBODY
        )
        control["node_count"] = control["tally_count"] = 1
        self.state.tallies[0]["head"] = NOBODY
        root = self.state.nodes[ROOT]
        root["parent"], root["key"], root["maximises"] = NOBODY, question.key, root_maximises
        root["rival"], root["least"], root["most"] = True, question.floor, question.ceiling
        halves = 1 if question.goal == layout.DECIDE else 2
        root["win_bar"] = root["lose_bar"] = math.log(halves) - math.log(question.delta)

    def attach(self, node: int, children: Array) -> int:
        """Expand a frontier node, as `structure.attach`."""
        state = self.state
        self._records += 2 * max(len(children), 2) - 2
        if self._records > len(state.nodes):
            scores = "prices" if len(state.prices) else "tracks"
            grown = {n: resized(getattr(state, n), self._records) for n in ("nodes", scores)}
            state = self.state = state._replace(**grown)
        if node == ROOT:
            self.control["branching"] = self.moves = len(children)
        first = self.kernels.attach(state, node, children)
        if node != ROOT and self.question.method == layout.PROOF:
            self._learn_branching(len(children))
        if self.question.method != layout.PROOF and state.tracks[ROOT]["fewest"] >= 0:
            leaves = int(self.control["leaf_count"])
            self.control["beta_base"] = tracking.beta_base(leaves, self.question.delta)
        return first

    def _learn_branching(self, width: int) -> None:
        """Reprice the frontier when the mean branching below the root has moved.

        Too high a figure hides unexpanded nodes and costs rollouts. Too low costs only expansions.
        """
        self._expansions += 1
        self._log_branching += (math.log(width) - self._log_branching) / self._expansions
        if not -0.1 < self._log_branching - math.log(self.control["branching"]) < 0.4:
            self.control["branching"] = math.exp(self._log_branching)
            self.kernels.refresh_all(self.state)

    def window(self) -> int:
        return self.kernels.window(self.state)

    def height(self, node: int) -> int:
        return int(self.state.nodes[node]["height"])

    def grow(self) -> None:
        """Answer a GROW signal."""
        for name, used in (("tallies", "tally_count"), ("slots", "slot_count")):
            array = getattr(self.state, name)
            if self.control[used] == len(array):
                self.state = self.state._replace(**{name: resized(array, 0)})

    def replan(self) -> None:
        """Answer a REPLAN signal."""
        best.replan(self.state, self.survey()[self.root_moves])
        self.kernels.adopt_plan(self.state)

    @property
    def root_moves(self) -> slice:
        first = int(self.control["first_move"])
        return slice(first, first + self.moves)

    @property
    def centre(self) -> float:
        """The value to assume of a leaf with no rollouts."""
        middle = (float(self.control["leader_line"]) + float(self.control["rival_line"])) / 2
        if not math.isfinite(middle) or self.moves == 1:
            return self.question.threshold
        return min(max(middle, self.question.floor), self.question.ceiling)

    def survey(self) -> Array:
        out = np.empty(self._records, survey.SURVEY)
        self.kernels.survey(self.state, self.centre, out)
        return out

    def final_survey(self) -> Array:
        """A best action's lines may lag, so first move the centre between the leading moves."""
        out = self.survey()
        for _ in range(3 if self.question.goal == layout.BEST_ACTION else 0):
            self.kernels.survey(self.state, sum(best.top_two(out[self.root_moves])) / 2, out)
        return out

    def move_bounds(self) -> list[tuple[float, float]]:
        """Bounds on each root move, which all hold together with probability 1 - delta."""
        stack = np.empty(self._records, bounds.FRAME)
        halving = math.log(2) if self.question.goal == layout.DECIDE else 0.0
        surcharge = {WIN: halving, LOSE: halving}
        # The bars already share one side's delta among the moves. Share the other's too.
        surcharge[LOSE if self.state.nodes[ROOT]["maximises"] else WIN] += math.log(self.moves)
        return [
            (
                self.kernels.bound(self.state, move, WIN, surcharge[WIN], stack),
                self.kernels.bound(self.state, move, LOSE, surcharge[LOSE], stack),
            )
            for move in range(self.root_moves.start, self.root_moves.stop)
        ]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.state)
