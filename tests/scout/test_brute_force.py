"""Random questions about random games, against brute force. At this delta any miss is a bug.

To try other seeds, from 1000 up to 5000: PYTHONPATH=tests python THIS_FILE 1000 5000
"""

import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest

from brute_force import CertifiedTree, Range, is_true, perfect_play
from random_games import START, RandomGame
from tmcts_async import Scout, Search, Tree, check_game
from tmcts_async.tree.tree import tree_of_moves

SEARCHES = 8


def random_question(rng, moves, deterministic):
    """`moves` is empty if the root is a leaf."""
    about_moves = ["good-action", "best-action", "better-action"] * 2 if moves else []
    goal = rng.choice(["decide", "estimate-value", *about_moves])
    question = {
        "goal": goal,
        "delta": 1e-7,
        "tolerance": rng.choice([0, 0, 0.05, 0.2]),
        "deterministic": deterministic,
        "max_rollouts": rng.choice([30, 600, 1500]),
        "concurrency": rng.choice([1, 1, 4, 32]),
        "reproducible": rng.random() < 0.3,
    }
    if goal in ("decide", "good-action"):
        question["threshold"] = rng.choice([0.3, 0.45, 0.5, 0.55, 0.7])
        question["method"] = "rd-tracking" if rng.random() < 0.15 and not deterministic else "proof"
    elif goal == "estimate-value":
        question["tolerance"] = rng.choice([0.02, 0.2])
    elif goal == "better-action":
        question["than"], question["margin"] = rng.choice(moves), rng.choice([0.03, 0.1, 0.5])
        question["tolerance"] = rng.choice([0, 0.02])
    return question


class Match:
    """One game, searched at each of a few positions with a scout that is kept."""

    def __init__(self, seed, is_compiled, checkpoint):
        self.game, self.checkpoint = RandomGame(seed, is_compiled), checkpoint
        self.perfect = perfect_play(self.game)
        self.rng = rng = random.Random(seed)
        self.seed, self.deterministic = rng.randrange(3), rng.random() < 0.4
        self.scouts_options = {
            "rollouts": rng.choice([1, 3, 10, 40, 300, 300]),
            "lookahead": rng.randrange(3),
            "max_positions": rng.choice([100, 100, 10_000]),
        }
        self.scout = Scout(**self.scouts_options) if rng.random() < 0.85 else None
        self.used_seeds, self.seen = set(), Counter()

    def play(self):
        game, rng, state = self.game, self.rng, START
        for _ in range(SEARCHES):
            self.ask_about(state)
            for _ in range(rng.choice([0, 1, 1, 1, 2])):
                state = game.play(state, rng.choice(game.actions(state)))
                if game.outcome(state) is not None:
                    return self.seen
        return self.seen

    def ask_about(self, state):
        game, rng = self.game, self.rng
        depth = rng.choice([0, 1, 1, 2, 2, 3, 4])
        moves = list(game.actions(state)) if depth and game.turn(state) is not None else []
        question = random_question(rng, moves, self.deterministic)
        tree = Tree.from_game(game, state, depth)
        if "than" in question and len(moves) > 1 and rng.random() < 0.5:  # as a review asks
            moves.remove(question["than"])
            moves = [rng.choice(moves), question["than"]]
            tree = tree_of_moves(game, state, depth, moves)
        result = self.run(tree, question)
        positions = self.scout._memory.positions if self.scout else None
        assert {row.action for row in result.rows} == set(moves)
        if positions:
            self.check_scouts_bounds(positions)
        if result.exact:
            self.check_against_perfect_play(result, state, moves)
        self.check_against_means(result, state, moves, depth, positions)
        self.seen["searches"] += 1
        self.seen["roots that are leaves"] += not moves
        self.seen["exact" if result.exact else question["goal"]] += result.certified

    def run(self, tree, question):
        """Results come in any order. The search may be saved and resumed, or left unfinished."""
        rng, told, flying = self.rng, 0, []
        saved_at = rng.choice([0, 2, 7, 30, 100]) if rng.random() < 0.25 else None
        left_at = rng.randrange(60) if rng.random() < 0.08 else None
        search = Search(tree, scout=self.scout, seed=self.seed, **question)
        while not search.done and told != left_at:
            if told == saved_at:
                search, flying, saved_at = self.resumed(search, tree, question), [], None
                continue
            while len(flying) < question["concurrency"] and (ticket := search.ask()):
                flying.append(ticket)
            if not flying:
                assert search.done, "it neither asks nor ends"
                break
            ticket, told = flying.pop(rng.randrange(len(flying))), told + 1
            search.tell(ticket, self.rollout(ticket.state, ticket.seed))
        search.close()
        return search.result()

    def resumed(self, search, tree, question):
        search.save(self.checkpoint)
        search.close()
        if self.scout and self.rng.random() < 0.5:
            self.scout = Scout(**self.scouts_options)
        search = Search(tree, scout=self.scout, seed=self.seed, **question)
        search.resume(self.checkpoint)
        self.seen["resumes"] += 1
        return search

    def rollout(self, state, seed):
        assert self.game.outcome(state) is None
        if self.deterministic:
            return self.game.mean(state)
        if self.scout:
            assert seed not in self.used_seeds
            self.used_seeds.add(seed)
        return float(seed < self.game.mean(state) * 2**53)

    def check_scouts_bounds(self, positions):
        graph = positions.graph
        for node, bounds in enumerate(graph.state.nodes[: graph.size][["lower", "upper"]].tolist()):
            assert self.perfect[positions.state(node)[0]].lies_within(*bounds)
        self.seen["full scouts"] += graph.size >= self.scouts_options["max_positions"]

    def check_against_perfect_play(self, result, state, moves):
        turn = self.game.turn(state)
        values = {move: self.perfect[self.game.play(state, move)[0]] for move in moves}
        values = {move: value.seen_by(turn) for move, value in values.items()}
        assert is_true(result, self.perfect[state[0]].seen_by(turn), values)

    def check_against_means(self, result, state, moves, depth, positions):
        tree, turn = CertifiedTree(self.game, positions, self.deterministic), self.game.turn(state)
        if moves:
            means = tree.moves(state, tree.root, depth)
            values = {move: Range(means[move], means[move]).seen_by(turn) for move in moves}
            root = max(values.values())
        else:
            mean = tree.value(state, tree.root, depth)
            values, root = {}, Range(mean, mean).seen_by(turn)
        assert is_true(result, root, values)
        assert root.lies_within(result.lower, result.upper)
        for row in result.rows:
            assert values[row.action].lies_within(row.lower, row.upper)


def play_matches(seeds, is_compiled, folder):
    seen = Counter()
    for seed in seeds:
        try:
            seen += Match(seed, is_compiled, folder / "saved").play()
        except Exception as error:
            error.add_note(f"in the game of seed {seed}, with is_compiled={is_compiled}")
            raise
    return seen


@pytest.mark.parametrize("is_compiled", [False, True], ids=["plain", "compiled"])
@pytest.mark.parametrize(
    ("seeds", "fewest"),
    [
        pytest.param(range(55, 85), 2, id="quick"),  # in these, compiled scouts fill up too
        pytest.param(range(120), 5, id="long", marks=pytest.mark.long),
    ],
)
def test_every_answer_agrees_with_brute_force(is_compiled, seeds, fewest, tmp_path):
    seen = play_matches(seeds, is_compiled, tmp_path)
    goals = ("decide", "good-action", "best-action", "better-action", "estimate-value")
    kinds = ("exact", "full scouts", "resumes", "roots that are leaves", *goals)
    assert min(seen[kind] for kind in kinds) >= fewest, seen


def test_the_games_compiled_rules_are_their_plain_ones():
    games = [RandomGame(seed, is_compiled=True) for seed in range(20)]
    ending = [g for g in games if all(c > n for n, x in enumerate(g.nodes) for c in x.children)]
    assert ending
    for game in ending:
        check_game(game, START, games=2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for is_compiled in (False, True):
            print(play_matches(range(*map(int, sys.argv[1:])), is_compiled, Path(folder)))
