"""What a search of a random game should find, worked out the slow way."""

from typing import NamedTuple

import numpy as np

from tmcts_async.engine.records import NOBODY, ROOT
from tmcts_async.scout.replay import LONGEST

SLACK = 1e-9


class Range(NamedTuple):
    least: float
    most: float

    def seen_by(self, turn):
        return Range(1 - self.most, 1 - self.least) if turn == 1 else self

    def lies_within(self, lower, upper):
        return lower - SLACK <= self.least and self.most <= upper + SLACK


def perfect_play(game):
    """Each node's value. It is a range, as play that never ends could be worth anything."""

    def values(endless):
        found = [endless if node.outcome is None else node.outcome for node in game.nodes]
        unfinished = [(n, node) for n, node in enumerate(game.nodes) if node.outcome is None]
        while True:
            before = list(found)
            for number, node in reversed(unfinished):
                below = [found[child] for child in node.children]
                if node.turn is None:
                    weighted = zip(below, node.weights, strict=True)
                    found[number] = sum(v * weight for v, weight in weighted) / sum(node.weights)
                else:
                    found[number] = min(below) if node.turn else max(below)
            if np.allclose(before, found, rtol=0, atol=1e-15):
                return found

    return [*map(Range, values(0.0), values(1.0))]


def replay_means(game, positions, deterministic):
    """The mean reward of a replay from each node of a frozen graph."""
    graph = positions.graph
    nodes = graph.state.nodes[: graph.size]
    own = np.array([game.mean(positions.state(index)) for index in range(graph.size)])
    if deterministic:
        return np.where(np.isnan(nodes["value"]), own, nodes["value"])
    solved = nodes["lower"] == nodes["upper"]
    own = np.where(solved, nodes["lower"], own)
    ending, steps = own.copy(), []
    for index, (player, stop, first) in enumerate(
        nodes[["player", "stop_weight", "first"]].tolist()
    ):
        edges = graph.edges_of(index)
        weights, stop = (edges["weight"], stop) if player else (edges["prior"], 0.0)
        if solved[index] or (total := weights.sum() + stop) == 0:
            continue
        ending[index] *= stop / total
        for edge, (child, odds) in enumerate(zip(edges["child"], weights / total, strict=True)):
            if child != NOBODY:
                steps.append((index, child, odds))
            elif odds:
                ending[index] += odds * game.mean(positions.after(index, first + edge))
    steps, means = np.array(steps, [("from", int), ("to", int), ("odds", float)]), own
    for _ in range(LONGEST):
        before = means
        means = ending + np.bincount(steps["from"], steps["odds"] * means[steps["to"]], len(own))
        if np.abs(means - before).max() < 1e-15:
            break
    return means


class CertifiedTree:
    """Minimax over the leaves' true means, which is what a certified answer speaks of."""

    def __init__(self, game, positions, deterministic):
        self.game, self.positions = game, positions
        self.root = ROOT if positions else NOBODY
        self.means = positions and replay_means(game, positions, deterministic)

    def value(self, state, node, height):
        game = self.game
        if game.outcome(state) is not None:
            return game.outcome(state)
        least, most, mean = 0.0, 1.0, game.mean(state)
        if node != NOBODY:
            least, most = self.positions.graph.state.nodes[node][["lower", "upper"]].item()
            mean = self.means[node]
        if least == most or height == 0 or game.turn(state) is None:
            return min(max(mean, least), most)
        return (min if game.turn(state) else max)(self.moves(state, node, height).values())

    def moves(self, state, node, height):
        made, values = {}, {}
        if node != NOBODY:
            children = self.positions.graph.edges_of(node)["child"].tolist()
            made = dict(zip(self.positions.actions(node), children, strict=False))
        for action in self.game.actions(state):
            after, child = self.game.play(state, action), made.get(action, NOBODY)
            if child == NOBODY and self.positions:
                child = self.positions.find(after)
            values[action] = self.value(after, child, height - 1)
        return values


def is_true(result, root, moves):
    """Whether a verdict keeps its promise, wherever in their ranges the values lie."""
    settings, won = result.settings, result.verdict == "win"
    slack = settings.tolerance + SLACK

    def best_but(action):
        return max((move.most for other, move in moves.items() if other != action), default=-1)

    if result.verdict == "undecided":
        return True
    match settings.goal:
        case "decide" | "good-action" if not won:
            return root.most < settings.threshold + slack
        case "decide":
            return root.least >= settings.threshold - slack
        case "good-action":
            return moves[result.action].least >= settings.threshold - slack
        case "best-action":
            return moves[result.action].least >= best_but(result.action) - slack
        case "better-action" if won:
            return moves[result.action].least - moves[settings.than].most >= settings.margin - slack
        case "better-action":
            return best_but(settings.than) - moves[settings.than].least < settings.margin + slack
    return root.lies_within(result.lower, result.upper) and result.upper - result.lower <= 2 * slack
