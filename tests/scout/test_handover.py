"""What a scout hands on: its bounds to the certified tree, and its seeds to the next search."""

import pytest

from games import Endless, coin, drive
from tmcts_async import Scout, Search, Tree


class SureThing(Endless):
    """After the first move, its player may settle for 0.8 of the game or play on for ever."""

    def __init__(self, player):
        super().__init__(width=2)
        self.player = player

    def turn(self, state):
        return self.player

    def outcome(self, state):
        return (0.2 if self.player else 0.8) if state[1:] == (0,) else None


@pytest.mark.parametrize("player", [0, 1])
def test_an_unsolved_leaf_is_worth_what_its_player_can_be_sure_of(player):
    tree = Tree.from_game(SureThing(player), (), 1)
    result = drive(Search(tree, threshold=0.7, scout=Scout(50), seed=0), coin(0.5))
    assert (result.verdict, result.exact, result.lower) == ("win", True, 0.8)


@pytest.mark.parametrize("told", [10, 60], ids=["scouting", "certifying"])
def test_a_scout_that_resumed_a_search_gives_the_next_one_new_seeds(tmp_path, told):
    tree, seeds = Tree.from_game(Endless(), (), 1), []

    def start(scout):
        return Search(tree, threshold=0.5, delta=1e-9, max_rollouts=100, scout=scout, seed=0)

    def rollout(state, seed):
        seeds.append(seed)
        return coin(0.5)(state, seed)

    saved = start(Scout(40))
    for _ in range(told):
        ticket = saved.ask()
        saved.tell(ticket, rollout(ticket.state, ticket.seed))
    saved.save(tmp_path / "saved")
    resumed = start(scout := Scout(40))
    resumed.resume(tmp_path / "saved")
    drive(resumed, rollout)
    drive(start(scout), rollout)
    assert len(set(seeds)) == len(seeds) == 200
