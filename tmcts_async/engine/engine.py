"""The engine as Python sees it: it owns the arrays, grows them, and calls the kernels."""

import functools
import math

import numpy as np

from ..jit.calling import address, entry
from . import (
    best_action,
    bounds,
    dispatch,
    estimates,
    evidence,
    observed,
    rd_tracking,
    records,
    structure,
)
from .records import LOSE, NOBODY, ROOT, WIN, Array, Question, Record, State

GROWTH = 1.125


def _blank_state(method: int) -> State:
    return State(
        control=np.zeros(1, records.CONTROL),
        nodes=np.zeros(16, records.NODE),
        prices=np.zeros(16 * (method == records.PROOF), records.PRICE),
        tracks=np.zeros(16 * (method != records.PROOF), records.TRACK),
        tallies=np.zeros(4, records.TALLY),
        slots=np.zeros(4, records.SLOT),
    )


EXAMPLE = _blank_state(records.PROOF)
_WHOLE = np.zeros(1, np.int64)
_REAL = np.zeros(1)
_NO_TWINS = np.zeros(0, np.int64)


class _Kernels:
    take = entry(dispatch.take, EXAMPLE, 0)
    take_many = entry(dispatch.take_many, EXAMPLE, np.zeros((3, 2), np.int64), 0)
    give = entry(dispatch.give, EXAMPLE, 0, 0.0)
    give_many = entry(dispatch.give_many, EXAMPLE, _WHOLE, _REAL)
    drain = entry(dispatch.drain, EXAMPLE, 0)
    seed_of = entry(dispatch.seed_of, EXAMPLE, 0)
    attach = entry(structure.attach, EXAMPLE, 0, np.zeros((2, 3)), _WHOLE)
    refresh_all = entry(structure.refresh_all, EXAMPLE)
    estimate_nodes = entry(estimates.estimate_nodes, EXAMPLE, 0.0, np.zeros(1, estimates.ESTIMATE))
    bound = entry(bounds.bound, EXAMPLE, 0, 0, 0.0, 0.0, np.zeros(1, bounds.FRAME))
    adopt_thresholds = entry(best_action.adopt_thresholds, EXAMPLE)
    take_at = address(dispatch.take, EXAMPLE, 0)
    attach_at = address(structure.attach, EXAMPLE, 0, np.zeros((2, 3)), _WHOLE)
    proof_at = address(structure.recompute_proof, EXAMPLE, 0, 0)
    tracking_at = address(structure.recompute_tracking, EXAMPLE, 0, 0)
    evidence_at = address(evidence.evidence, EXAMPLE.control[0], EXAMPLE.tallies[0], 0, 0.0)
    observed_at = address(observed.evidence, EXAMPLE.control[0], EXAMPLE.tallies[0], 0, 0.0)


kernels = _Kernels()
"""Each is loaded, or the first time on a machine compiled, when it is first used."""


def evidence_address(family: int) -> int:
    """Load the family's e-process."""
    found: int = kernels.observed_at if family == records.OBSERVED else kernels.evidence_at
    return found


def prepare_test(control: Record, question: Question) -> None:
    """Write the question into a control record, with all that a leaf's test reads."""
    for name in set(vars(question)) & set(records.CONTROL.names or ()):
        control[name] = getattr(question, name)
    control["evidence"] = evidence_address(question.family)
    control["grid"] = evidence.grid(question.threshold)
    control["bets"] = evidence.bet_sizes()
    for name, side in (("win_weights", WIN), ("lose_weights", LOSE)):
        control[name] = evidence.bet_weights(
            question.family, question.threshold, side, question.goal
        )
    control["fewest"] = observed.fewest_rewards(question.delta)
    control["seen_low"] = math.inf
    control["seen_high"] = -math.inf


@functools.cache
def load(by_proof: bool = True, family: int = records.BOUNDED) -> None:
    """Load what every search needs, at a time of the caller's choosing."""
    method = "proof_at" if by_proof else "tracking_at"
    evidence_address(family)
    for name in (method, "take", "drain", "attach", "estimate_nodes", "bound"):
        getattr(kernels, name)


def resized(array: Array, needed: int, growth: float = GROWTH) -> Array:
    """A copy of `array`, padded with zeros to at least `needed` elements."""
    larger = np.zeros(max(needed, int(len(array) * growth), 256), array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)
    return larger


class Engine:
    """The tree and statistics of one search. It starts as an unexpanded root."""

    def __init__(self, question: Question, root_maximises: bool) -> None:
        self.question = question
        self.kernels = kernels
        self.state = _blank_state(question.method)
        self.control = control = self.state.control[0]
        self.moves = 0
        prepare_test(control, question)
        by_proof = question.method == records.PROOF
        control["global_order"] = question.reproducible or question.joint or not by_proof
        control["recompute"] = kernels.proof_at if by_proof else kernels.tracking_at
        control["leader_threshold"] = control["rival_threshold"] = question.threshold
        control["sole_rival"] = NOBODY
        for name in ("leader", "favourite", "run_node", "free_slot"):
            control[name] = NOBODY
        control["node_count"] = control["tally_count"] = 1
        self.state.tallies[0]["head"] = NOBODY
        root = self.state.nodes[ROOT]
        root["parent"] = NOBODY
        root["key"] = question.key
        root["maximises"] = root_maximises
        root["rival"] = True
        root["least"] = question.floor
        root["most"] = question.ceiling
        halves = 1 if question.goal == records.DECIDE else 2
        root["win_critical"] = root["lose_critical"] = math.log(halves) - math.log(question.delta)

    @property
    def records(self) -> int:
        """How many records are in use: the tree's nodes, and the matches between siblings."""
        return int(self.control["node_count"])

    def reserve(self, children: int) -> None:
        """Make room for one more expansion."""
        state = self.state
        needed = self.records + 2 * max(children, 2) - 2
        if needed > len(state.nodes):
            scores = "prices" if len(state.prices) else "tracks"
            grown = {name: resized(getattr(state, name), needed) for name in ("nodes", scores)}
            self.state = state._replace(**grown)

    def attach(self, node: int, children: Array, twins: Array | None = None) -> int:
        """Expand a frontier node, as `structure.attach`."""
        self.reserve(len(children))
        if node == ROOT:
            self.moves = len(children)
        first: int = kernels.attach(
            self.state, node, children, _NO_TWINS if twins is None else twins
        )
        if self.question.method != records.PROOF and self.state.tracks[ROOT]["fewest"] >= 0:
            leaves = int(self.control["leaf_count"])
            self.control["beta_base"] = rd_tracking.beta_base(leaves, self.question.delta)
        return first

    def window(self) -> int:
        issued, least, most = self.control[["issued", "least_window", "most_window"]].item()
        width: int = min(max(issued // dispatch.WINDOW_SHARE, least), most)
        return width

    def height(self, node: int) -> int:
        return int(self.state.nodes[node]["height"])

    def maximises(self, node: int) -> bool:
        return bool(self.state.nodes[node]["maximises"])

    def grow(self) -> None:
        """Answer a GROW signal."""
        for name, used in (("tallies", "tally_count"), ("slots", "slot_count")):
            array = getattr(self.state, name)
            if self.control[used] == len(array):
                self.state = self.state._replace(**{name: resized(array, 0)})

    @property
    def root_moves(self) -> slice:
        first = int(self.control["first_move"])
        return slice(first, first + self.moves)

    @property
    def centre(self) -> float:
        """The prior mean: the value to assume of a leaf with no rollouts."""
        middle = (
            float(self.control["leader_threshold"]) + float(self.control["rival_threshold"])
        ) / 2
        if not math.isfinite(middle):
            middle = self.question.threshold
        low, high = self.control[["seen_low", "seen_high"]].item()
        if (
            self.question.family == records.OBSERVED
            and self.question.goal == records.BEST_ACTION
            and low <= high
        ):
            middle = min(max(middle, low), high)  # the thresholds start at 0, whatever the scores
        return min(max(middle, self.question.floor), self.question.ceiling)

    def estimate_nodes(self) -> Array:
        """An `estimates.ESTIMATE` for every record."""
        out = np.empty(self.records, estimates.ESTIMATE)
        kernels.estimate_nodes(self.state, self.centre, out)
        return out

    def final_estimates(self) -> Array:
        """The estimates to report.

        A best action's thresholds may lag, so the prior mean is first moved between the best two
        moves.
        """
        out = self.estimate_nodes()
        compares = self.question.goal == records.BEST_ACTION and self.control["leader"] != ROOT
        for _ in range(3 if compares else 0):
            kernels.estimate_nodes(
                self.state, sum(best_action.top_two(out[self.root_moves])) / 2, out
            )
        return out

    def move_bounds(self) -> list[tuple[float, float]]:
        """Bounds on each root move, which all hold together with probability 1 - delta."""
        stack = np.empty(self.records, bounds.FRAME)
        halving = math.log(2) if self.question.goal == records.DECIDE else 0.0
        extra_nats = {WIN: halving, LOSE: halving}
        # The critical values already share one side's delta among the moves. Share the other too.
        extra_nats[LOSE if self.state.nodes[ROOT]["maximises"] else WIN] += math.log(self.moves)
        return [
            (
                kernels.bound(self.state, move, WIN, extra_nats[WIN], self.question.ceiling, stack),
                kernels.bound(self.state, move, LOSE, extra_nats[LOSE], self.question.floor, stack),
            )
            for move in range(self.root_moves.start, self.root_moves.stop)
        ]

    def root_bounds(self) -> tuple[float, float]:
        """Bounds on the root. If thresholds move, they hold together with probability 1 - delta."""
        stack = np.empty(self.records, bounds.FRAME)
        question = self.question
        lower = kernels.bound(self.state, ROOT, WIN, 0.0, question.ceiling, stack)
        return lower, kernels.bound(self.state, ROOT, LOSE, 0.0, question.floor, stack)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.state)
