"""An episode as a conversation in JSON lines."""

import sys

import anyio
import pytest

from tmcts_async import RolloutError, Scout, Search, Tree, decide_sync, find_best_action_sync
from tmcts_async.episodes.guide import trajectory_of
from tmcts_async.rollout import seed_array
from tmcts_async.workers import JsonLines

TREE = Tree.from_moves([0, 1])
START = """
import json, sys
def hear(): return json.loads(sys.stdin.readline() or sys.exit())
def say(to, **line): print(json.dumps({"id": to["id"], **line}), flush=True)
def ask(to, **line): say(to, **{"moves": [0, 1], "view": "first", **line}); return hear()
while told := hear():
"""


def program(*lines, **options):
    source = START + "".join(f"    {line}\n" for line in lines)
    return JsonLines([sys.executable, "-S", "-c", source], 1, **options)


def converse(worker, count=1):
    search = Search(TREE, threshold=0.5, scout=Scout())
    guides = [search.ask().state for _ in range(count)]

    async def run():
        with anyio.fail_after(20):
            return await worker.batch(guides, seed_array(range(count)))

    return anyio.run(run), guides


def test_it_is_given_the_position_and_gives_a_score_for_each_player():
    worker = program(
        "wins = ask(told)['move'] == told['state']['best']",
        "reply = ask(told, view='reply', player=1)['move']",
        "say(told, reward={'0': wins * reply, '1': reply})",
        position={"best": 1},
    )
    result = find_best_action_sync(TREE, worker, scout=Scout(60))
    assert (result.action, result.guided) == (1, (0, 1))


def test_defaults_priors_and_beyond():
    worker = program(
        "answers = ask(told), ask(told, default=1), ask(told, priors=[1, 0])",
        "say(told, reward=[[each['move'], each['beyond']] for each in answers])",
    )
    assert converse(worker)[0] == [[[0, False], [1, True], [0, True]]]


@pytest.mark.parametrize(("earned", "asker"), [("2", 0), ("[5, 2]", 5), ("{'0': 5, '1': 2}", 5)])
def test_earned(earned, asker):
    worker = program("ask(told)", f"ask(told, player=1, earned={earned})", "say(told, reward=1)")
    assert trajectory_of(converse(worker)[1][0]).steps[-1][-2:] == (2, asker)


def test_slow_episodes_are_open_together_and_may_end_in_any_order():
    worker = program(
        "import time; time.sleep(0.02)",
        "group = [told, hear(), hear(), hear()]",
        "moves = [ask(each)['move'] for each in group]",
        "[say(each, reward=move) for each, move in reversed([*zip(group, moves)])]",
        at_once=4,
    )
    result = find_best_action_sync(TREE, worker, max_rollouts=12, time_limit=20)
    assert [row.estimate for row in result.rows] == [0.0, 1.0]


def test_long_positions_and_views_do_not_fill_both_pipes():
    worker = program(
        "say(told, moves=[0, 1], view=told['state']) if 'seed' in told else say(told, reward=1)",
        position="x" * 20_000,
        at_once=64,
    )
    assert converse(worker, 64)[0] == [1] * 64


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("print('ready', flush=True)", "logs go to standard error"),
        ("say(told, moves=[0, 1])", 'a reply is like .*"view"'),
        ("say({'id': -1}, reward=1)", "not asked for"),
        ("ask(told, moves=[])", "no moves"),
        ("ask(told, moves=['a', 'b'])", "move under test"),
        ("ask(told, earned='much')", "amount earned"),
        ("ask(told); say(told, error='no deck')", "no deck"),
        ("ask(told); say(told, reward=None)", "gave None"),
        ("say(told, reward=1)", "never asked"),
    ],
)
def test_a_bad_line_is_named(line, message, nothing_left):
    with pytest.raises(RolloutError, match=message):
        decide_sync(TREE, program(line), threshold=0.5)


def test_only_an_episode_may_ask():
    with pytest.raises(RolloutError, match="only an episode may ask"):
        decide_sync(Tree.from_dict({"max": [0.5]}), program("ask(told)"), threshold=0.5)


def test_fields_that_are_null_are_unset():
    worker = program(
        "unset = dict.fromkeys('reward error earned player default priors moves view'.split())",
        "move = ask(told, **unset | {'moves': [0, 1], 'view': 'first'})['move']",
        "partly = {'earned': [None, 1], 'priors': {'0': None, '1': 1}}",
        "ask(told, **unset | partly | {'moves': [0, 1]})",
        "say(told, **unset | {'reward': move})",
    )
    result = find_best_action_sync(TREE, worker, scout=Scout(20))
    assert [row.estimate for row in result.rows] == [0.0, 1.0]


def test_a_line_with_neither_moves_nor_a_reward_is_an_error():
    with pytest.raises(RolloutError, match="None"):
        decide_sync(TREE, program("ask(told)", "ask(told, moves=None, reward=None)"), threshold=0.5)


@pytest.mark.parametrize(
    ("move", "key"), [(2, "2"), (-0.5, "-0.5"), (True, "true"), ([3, "é"], '[3,"é"]'), ("2", "2")]
)
def test_priors_reach_moves_that_are_not_text(move, key):
    worker = program(
        "ask(told)",
        f"answer = ask(told, moves=['pass', {move!a}], view=1, priors={{'pass': 0, {key!a}: 1}})",
        "say(told, reward=[answer['move']])",
    )
    assert converse(worker, 16)[0] == [[move]] * 16


def test_priors_under_keys_of_the_wrong_kind_are_refused():
    worker = program("ask(told)", "ask(told, moves=[[1, 2], [3, 4]], priors={'3,4': 1})")
    with pytest.raises(RolloutError, match="the priors at"):
        decide_sync(TREE, worker, threshold=0.5)


def test_a_line_that_is_too_long_is_told_the_limit():
    with pytest.raises(RolloutError, match="line longer than the limit of 1,048,576 bytes"):
        decide_sync(TREE, program("ask(told, view='x' * 2**21)"), threshold=0.5)
