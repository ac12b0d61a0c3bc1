"""Compiled rules give the same search as plain ones."""

import dataclasses
import itertools
import math
import random

import anyio
import pytest

from games import Pig, PigState, connect4
from sizes import sized
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import (
    CompiledRules,
    InputError,
    Scout,
    Search,
    Tree,
    check_game,
    compiled,
    decide,
    decide_sync,
    find_best_action_sync,
)
from tmcts_async.workers import Processes

SAME = {"seed": 2, "reproducible": True, "max_rollouts": 3000}
FAST = ConnectFour.compiled_rules


class Plain(ConnectFour):
    compiled_rules = None


@pytest.mark.parametrize("lookahead", [0, 1, 2])
@pytest.mark.parametrize("limit", [300, 10**6])
@sized("moves", 3, 40)
def test_a_scout_plays_the_same_game(lookahead, limit, moves):
    def results(game):
        scout, state = Scout(400, lookahead=lookahead, max_positions=limit), game.parse("44")
        while game.outcome(state) is None:
            tree = Tree.from_game(game, state, 2)
            result = find_best_action_sync(tree, RandomPlayout(), scout=scout, **SAME)
            yield result, scout.positions
            state = game.play(state, result.action)

    fast, plain = (list(itertools.islice(results(g), moves)) for g in (ConnectFour(), Plain()))
    assert fast == plain
    assert fast[0][0].scout_rollouts > 0


@pytest.mark.parametrize("moves", ["", "445", "12136655427"])
@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
def test_a_deep_tree_expands_the_same(moves, method):
    depth, options = 6 if method == "proof" else 4, {"threshold": 0.3, "method": method, **SAME}
    options["max_rollouts"] = 20_000
    fast, plain = (
        decide_sync(Tree.from_game(game, game.parse(moves), depth), RandomPlayout(), **options)
        for game in (ConnectFour(), Plain())
    )
    assert fast == plain
    if fast.proof:
        assert [path for path, _ in fast.proof.leaves()] == [
            path for path, _ in plain.proof.leaves()
        ]


def test_no_python_runs_for_each_position(monkeypatch):
    """The look for hidden dice is left out, as it plays for a time and not for a count."""
    monkeypatch.setattr("tmcts_async.tree.game.GameSource.check_luck", lambda *_: None)
    calls, play = [], ConnectFour.play
    monkeypatch.setattr(ConnectFour, "play", lambda *given: calls.append(1) or play(*given))
    same = {"seed": 3, "reproducible": True}  # or the counts would follow the machine's speed
    scouted = decide_sync(connect4(""), RandomPlayout(), threshold=0.2, scout=Scout(5000), **same)
    deep = decide_sync(connect4("", 6), RandomPlayout(), threshold=0.45, **same)
    assert min(scouted.rollouts, deep.nodes) > 2000 > 10 * len(calls)


def test_it_resumes_with_shared_tallies(tmp_path):
    options = {"threshold": 0.45, "seed": 2, "checkpoint": tmp_path / "saved"}
    first = decide_sync(connect4("44", 5), RandomPlayout(), max_rollouts=3000, **options)
    again = decide_sync(connect4("44", 5), RandomPlayout(), max_rollouts=3000, **options)
    assert (first.rows, first.nodes) == (again.rows, again.nodes)
    assert decide_sync(connect4("44", 5), RandomPlayout(), **options).verdict == "win"


def test_other_workers_get_plain_states():
    options = {"threshold": 0.3, "window": 64, **SAME}
    results = [
        decide_sync(connect4("44", 4), r, **options)
        for r in (RandomPlayout(), Processes(RandomPlayout(), 1))
    ]
    assert results[0] == results[1]


def test_a_subclass_with_other_rules_does_not_use_them():
    class Misere(ConnectFour):
        def outcome(self, state):
            score = super().outcome(state)
            return score if score is None else 1 - score

    tree = Tree.from_game(Misere(), Misere().parse("112233"), 4)
    assert Search(tree, goal="best-action", scout=Scout()).result().rows[3].upper == 0


@pytest.mark.anyio
@pytest.mark.parametrize("scout", [None, Scout(None)])
async def test_other_tasks_run_and_can_cancel_it(scout):
    seen = []
    tree = connect4("", 2 if scout else 42)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(
            lambda: decide(
                tree, RandomPlayout(), threshold=0.5, scout=scout, on_progress=seen.append
            )
        )
        # Later reports are spaced by their cost, so the search could fill its tree before them.
        while not any(result.rollouts or result.nodes > 8 for result in seen):
            await anyio.lowlevel.checkpoint()
        tasks.cancel_scope.cancel()
    assert seen[-1].stopped_by == "cancelled"


def pig_turn(row):
    return -1 if row[4] else row[3]


def pig_actions(row, out):
    for ordinal in range(6):
        out[ordinal] = ordinal + 1
    return 6 if row[4] else 2


def pig_play(row, action, out):
    for place in range(4):
        out[place] = row[place]
    out[4] = not row[4] and action == 1
    if row[4] and action > 1:
        out[2] += action
    elif not out[4]:
        out[row[3]] += 0 if row[4] else row[2]
        out[2], out[3] = 0, 1 - row[3]


def pig_outcome(row):
    return 1.0 - row[3] if row[row[3]] + row[2] >= 20 else math.nan


def pig_odds(row, actions, out):
    for ordinal in range(len(out)):
        out[ordinal] = 1 / 6 if row[4] else 0.0


class CompiledPig(Pig):
    compiled_rules = CompiledRules(
        size=5,
        most_actions=6,
        encode=lambda state: (*state.scores, *state[1:]),
        decode=lambda row: PigState(tuple(row[:2]), row[2], row[3], bool(row[4])),
        turn=compiled(pig_turn),
        actions=compiled(pig_actions),
        play=compiled(pig_play),
        outcome=compiled(pig_outcome),
        priors=compiled(pig_odds),
    )


@pytest.mark.parametrize("adding", [sum, math.fsum], ids=["own sum", "sum as since 3.12"])
def test_dice_and_cycles(monkeypatch, adding):
    monkeypatch.setattr("tmcts_async.tree.rules.sum", adding, raising=False)
    check_game(CompiledPig(20), PigState())
    fast, plain = (
        find_best_action_sync(
            Tree.from_game(pig, PigState(player=1), 2), pig.random_play, scout=Scout(500), **SAME
        )
        for pig in (CompiledPig(20), Pig(20))
    )
    assert fast == plain


def never_over(row):
    return math.nan


def plainly_not_over(row):
    if row[1] == 0:
        return None
    return 0.5


def not_over_in_one_line(row):
    return None if row[1] == 0 else 0.5


def silently_not_over(row):
    if row[1] != 0:
        return 0.5


def no_action(row, out):
    return 0


@pytest.mark.parametrize(
    ("flaw", "message"),
    [
        ({"outcome": compiled(never_over)}, r"compiled outcome\(\) is nan"),
        ({"actions": compiled(no_action)}, r"compiled actions\(\) counts 0"),
        ({"outcome": compiled(plainly_not_over)}, "return math.nan"),
        ({"outcome": compiled(not_over_in_one_line)}, "return math.nan"),
        ({"outcome": compiled(silently_not_over)}, "return math.nan"),
        ({"priors": None}, r"compiled priors\(\)"),
        ({"decode": lambda row: random.random()}, r"decode\(\) does not undo"),
        ({"most_actions": 3}, "most_actions is 3"),
        ({"size": 3}, r"encode\(\) must give 3"),
        ({"turn": FAST.actions}, "actions does not compile"),
    ],
)
def test_check_game_finds_a_disagreement(flaw, message):
    game = ConnectFour()
    game.compiled_rules = dataclasses.replace(FAST, **flaw)
    with pytest.raises(AssertionError, match=message):
        check_game(game, game.parse(""))


def test_a_search_refuses_a_bad_answer_from_compiled_rules():
    game = ConnectFour()
    game.compiled_rules = dataclasses.replace(FAST, actions=compiled(no_action))
    with pytest.raises(InputError, match="must count from 1 to most_actions"):
        decide_sync(
            Tree.from_game(game, game.parse(""), 2), RandomPlayout(), threshold=0.5, scout=Scout()
        )
