"""Small worlds written out as tables, so that a plan's worth can be computed."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tmcts_async import Guide, Plan, Scout, Search, Tree
from tmcts_async.families import Bounded

Outcomes = Sequence[tuple[float, int, float, bool]]
"""Probability, next state, reward, and whether the episode ends."""
_STEPS = (0, -1), (1, 0), (0, 1), (-1, 0)


@dataclass
class World:
    table: Sequence[Sequence[Outcomes]]
    start: int
    horizon: int
    scores: tuple[float, float]

    def episode(self, guide: Guide, seed: int) -> float:
        rng = random.Random(seed)
        state = self.start
        total = 0.0
        for _ in range(self.horizon):
            outcomes = self.table[state][guide.choose(range(len(self.table[state])), state)]
            [(_, state, reward, ended)] = rng.choices(outcomes, [each[0] for each in outcomes])
            guide.earn(reward)
            total += reward
            if ended:
                break
        return total

    def worth(self, plan: Plan | None = None) -> float:
        """By value iteration: of the best play, or a plan that is random where it is silent."""
        states = len(self.table)
        moves = range(len(self.table[0]))
        onward = np.zeros((states, len(moves), states))
        rewards = np.zeros((states, len(moves)))
        for state in range(states):
            for move in moves:
                for odds, after, reward, ended in self.table[state][move]:
                    rewards[state, move] += odds * reward
                    onward[state, move, after] += odds * (not ended)
        policy = np.full(rewards.shape, 1 / len(moves))
        for state in range(states):
            if plan is not None and (chosen := plan.choose(moves, state)) is not None:
                policy[state] = np.arange(len(moves)) == chosen
        values = np.zeros(states)
        for _ in range(self.horizon):
            ahead = rewards + onward @ values
            values = ahead.max(axis=1) if plan is None else (ahead * policy).sum(axis=1)
        return float(values[self.start])

    def plan(
        self, episodes: int, seed: int, episode: Callable[[Guide, int], Any] | None = None
    ) -> Plan:
        """After so many scouting episodes."""
        tree = Tree.from_moves(range(len(self.table[0])), family=Bounded(*self.scores))
        search = Search(tree, goal="best-action", scout=Scout(episodes), seed=seed)
        for _ in range(episodes):
            ticket = search.ask()
            assert ticket is not None
            search.tell(ticket, (episode or self.episode)(ticket.state, ticket.seed))
        plan = search.result().plan
        assert plan is not None
        return plan


def grid(seed: int, size: int, slip: float, costly: bool) -> World:
    """Cross a square with pits. They end the episode, or if it is `costly`, cost 30 steps."""
    rng = random.Random(seed)
    last = size * size - 1
    pits = set(rng.sample(range(2, last - 1), size * size // 7)) - {size}

    def outcome(cell: int, step: int, odds: float) -> tuple[float, int, float, bool]:
        row, column = (
            min(max(place + change, 0), size - 1)
            for place, change in zip(divmod(cell, size), _STEPS[step % 4], strict=True)
        )
        after = row * size + column
        if costly:
            return odds, after, -30.0 if after in pits else -1.0, after == last
        return odds, after, float(after == last), after == last or after in pits

    turns = (0, 1 - slip), (1, slip / 2), (-1, slip / 2)
    table = [
        [[outcome(cell, step + turn, odds) for turn, odds in turns if odds] for step in range(4)]
        for cell in range(last + 1)
    ]
    horizon = 20 * size
    return World(table, 0, horizon, (-30.0 * horizon, 0.0) if costly else (0.0, 1.0))


def layers(seed: int, depth: int, width: int) -> World:
    """Three moves with random outcomes at each of a few steps, and a coin at the end."""
    rng = random.Random(seed)

    def outcomes(level: int) -> Outcomes:
        if level == depth - 1:
            mean = rng.random()
            return [(mean, 0, 1.0, True), (1 - mean, 0, 0.0, True)]
        return [(1 / 3, (level + 1) * width + rng.randrange(width), 0.0, False) for _ in range(3)]

    table = [[outcomes(state // width) for _ in range(3)] for state in range(depth * width)]
    return World(table, 0, depth, (0.0, 1.0))


def ladder(seed: int, rungs: int) -> World:
    """At each rung, stop for a sure prize, or go on. That pays only if later play is right."""
    rng = random.Random(seed)
    table = []
    for rung in range(rungs):
        prize = 0.3 + 0.4 * rung / rungs
        onward = rng.randrange(3)
        climb = [(0.97, rung + 1, 0.0, False)] if rung < rungs - 1 else [(0.97, 0, 1.0, True)]
        moves = [
            [*climb, (0.03, 0, 0.0, True)]
            if move == onward
            else [(0.2, 0, 1.0, True), (0.8, 0, 0.0, True)]
            for move in range(3)
        ]
        table.append([*moves, [(1.0, 0, prize, True)]])
    return World(table, 0, rungs, (0.0, 1.0))
