"""A trick game for three with hidden hands: follow suit, and the highest card of that suit wins."""

import random

from tmcts_async import Guide, Scout, Tree, check_episode_sync, find_best_action_sync
from tmcts_async.families import Bounded

DECK = [rank + suit for suit in "SHD" for rank in "2345"]
MY_HAND = ["5S", "3S", "4H", "2D"]


def episode(guide: Guide, seed: int) -> list[int]:
    unseen = [card for card in DECK if card not in MY_HAND]
    random.Random(seed).shuffle(unseen)  # what I cannot see is dealt again in every episode
    hands = [list(MY_HAND), sorted(unseen[:4]), sorted(unseen[4:])]
    tricks = [0, 0, 0]
    leader = 0
    while hands[leader]:
        table: dict[str, int] = {}
        for player in (leader, (leader + 1) % 3, (leader + 2) % 3):
            hand = hands[player]
            suit = next(iter(table), "  ")[1]
            legal = [card for card in hand if card[1] == suit] or hand
            card = guide.choose(legal, view=(hand, list(table)), player=player)
            hand.remove(card)
            table[card] = player
        leader = table[max(card for card in table if card[1] == suit)]
        tricks[leader] += 1
        guide.earn(1, leader)  # so the views need not hold the tricks so far
    return tricks  # each player wants their own


tree = Tree.from_moves(MY_HAND, player=0, family=Bounded(0, 4))
check_episode_sync(episode, tree)
print(find_best_action_sync(tree, episode, scout=Scout(5000), seed=1))
