"""Dealing a trick-taking game again: evenly among all deals that allow the cards played so far.

`hand_of` keeps what the player has seen, and `Tricks` is given nothing else. In these games a card
is illegal only because its holder has others that must go first. So a deal that fails shows which
cards that player cannot hold, and no rule about suits is written here.
"""

import bisect
import random
from collections import Counter
from typing import Any, NamedTuple

from tmcts_async import InputError

MOST_DEALS = 10_000
"""To find one that fits."""
_SETTLED = 8
"""Deals that fit with nothing new learnt. The few that fail after that are drawn again."""
_STOCK = -1
"""The holder of undealt and discarded cards."""
_QUEEN_OF_SPADES = 43

Move = tuple[int, int]
"""A player and an action."""
Rooms = tuple[int, ...]
"""How many unseen cards each seat has yet to be given, and last the stock."""
Branch = tuple[int, int, Rooms]
"""For a card: the deals by this branch and earlier ones, its holder, and the rooms left."""


class Hand(NamedTuple):
    """One player's knowledge of a hand of cards."""

    player: int
    cards: int
    """In the deck. Their actions come first."""
    opening: list[int]
    """Chance's moves before the deal."""
    seats: list[int]
    """Who is dealt each card."""
    own: list[int]
    turned: list[int]
    """Face up after the deal."""
    moves: list[tuple[int, int | None, int | None]]
    """Each one's player, its action unless unseen, and the receiver if it gives a card away."""
    mover: int
    optional: list[int]
    """Cards that sometimes need not go first."""


def hand_of(state: Any, player: int) -> Hand | None:
    """None for another kind of game, and until the cards are dealt."""
    game = state.get_game()
    name, players, given = game.get_type().short_name, game.num_players(), game.get_parameters()
    if name not in ("euchre", "hearts", "oh_hell", "spades") or state.is_chance_node():
        return None
    history = state.history()
    start, each, first, turned, cards = int(name == "hearts"), 13, 0, 0, 52
    if name == "euchre":
        start, each, first, turned, cards = 1, 5, history[0], 1, 24
    elif name == "oh_hell":
        start, each, turned = 2, history[0], 1
        cards = given["num_suits"] * given["num_cards_per_suit"]
    seats = [(first + number) % players for number in range(each * players)]
    end = start + len(seats)
    own = sorted(c for seat, c in zip(seats, history[start:end], strict=True) if seat == player)
    made = [(move.player, move.action) for move in state.full_history()[end + turned :]]
    moves: list[tuple[int, int | None, int | None]] = [(*move, None) for move in made]
    if name == "hearts" and history[0]:
        passes = sorted(made[:12])
        for number, (giver, card) in enumerate(passes):
            receiver = (giver + history[0]) % players
            seen = giver == player or (receiver == player and len(passes) == 12)
            moves[number] = giver, card if seen else None, receiver
    elif name == "euchre":  # a card that comes straight after a bid is the dealer's discard
        for number, (giver, card) in enumerate(made[:5]):
            if card < cards and made[number - 1][1] in range(cards + 1, cards + 5):
                moves[number] = giver, card if giver == player else None, _STOCK
    optional = [_QUEEN_OF_SPADES] if given.get("can_lead_hearts_instead_of_qs") else []
    shown, mover = history[end : end + turned], state.current_player()
    return Hand(player, cards, history[:start], seats, own, shown, moves, mover, optional)


class Tricks:
    def __init__(self, game: Any, hand: Hand) -> None:
        self._game, self._hand, self.known = game, hand, tuple(hand)
        self.assumptions = ["Every deal that allows the cards played is taken as equally likely."]
        holders = [*range(game.num_players()), _STOCK]
        sizes = Counter(hand.seats)
        sizes[_STOCK] = hand.cards - len(hand.seats) - len(hand.turned)
        held: list[set[int]] = [set(hand.own if h == hand.player else ()) for h in holders]
        for seat, action, receiver in hand.moves:
            if receiver is not None:
                sizes.update({seat: -1, receiver: 1})
            if action is not None and action < hand.cards and action not in hand.turned:
                held[seat].discard(action)
                held[seat if receiver is None else receiver].add(action)
        self._held = [sorted(cards) for cards in held]
        """The cards that each is known to have had once all were passed and discarded."""
        self._rooms = tuple(sizes[holder] - len(held[holder]) for holder in holders)
        self._free = sorted(set(range(hand.cards)).difference(hand.turned, *held))
        self._barred: dict[int, set[int]] = {}
        """For each unseen card that is not free, the seats that cannot have it."""
        self._counted: dict[Rooms, list[Branch]] = {}
        self._learn()

    def _learn(self) -> None:
        rng, run = random.Random(0), 0
        for _ in range(MOST_DEALS):
            state, fits = self._attempt(rng)
            if fits and (run := run + 1) == _SETTLED:
                return
            if fits is False:
                for card in set(state.legal_actions()).difference(self._hand.optional):
                    if card in self._free or card in self._barred:
                        self._barred.setdefault(card, set()).add(state.current_player())
                        self._counted, run = {}, 0
                self._free = [card for card in self._free if card not in self._barred]
                if not self._ways_from(self._rooms):
                    break
        raise self._refusal()

    def _refusal(self) -> InputError:
        return InputError(
            f"no deal of {self._game} was found that allows the cards played, in up to "
            f"{MOST_DEALS:,} tries; check that every move so far was legal"
        )

    def _branches(self, rooms: Rooms) -> list[Branch]:
        if (found := self._counted.get(rooms)) is None:
            barred, found = [*self._barred.values()][sum(self._rooms) - sum(rooms)], []
            for holder, room in enumerate(rooms):
                if room and holder not in barred:
                    left = (*rooms[:holder], room - 1, *rooms[holder + 1 :])
                    before = found[-1][0] if found else 0
                    found.append((before + room * self._ways_from(left), holder, left))
            self._counted[rooms] = found
        return found

    def _ways_from(self, rooms: Rooms) -> int:
        """To give the remaining barred cards places in these rooms."""
        if sum(rooms) == len(self._free):
            return 1
        return branches[-1][0] if (branches := self._branches(rooms)) else 0

    def _unseen(self, rng: random.Random) -> list[list[int]]:
        """The unseen cards of each holder."""
        rooms, free = self._rooms, sorted(self._free, key=lambda _: rng.random())
        drawn: list[list[int]] = [[] for _ in rooms]
        for card in self._barred:
            branches = self._branches(rooms)
            _, holder, rooms = branches[
                bisect.bisect(branches, (rng.randrange(branches[-1][0]) + 1,))
            ]
            drawn[holder].append(card)
        for cards, room in zip(drawn, rooms, strict=True):
            cards += free[:room]
            del free[:room]
        return drawn

    def _attempt(self, rng: random.Random) -> tuple[Any, bool | None]:
        """A state, and whether it fits: False at an illegal card, None at the wrong player."""
        hand, drawn = self._hand, self._unseen(rng)
        dealt = [held + cards for held, cards in zip(self._held, drawn, strict=True)]
        givable = [[*cards] for cards in dealt]
        givable[hand.player] = drawn[hand.player]
        moves: list[Move] = []
        for seat, action, receiver in hand.moves:
            if receiver is not None:
                if action is None:
                    action = givable[receiver].pop(int(rng.random() * len(givable[receiver])))
                dealt[receiver].remove(action)
                dealt[seat].append(action)
            assert action is not None
            moves.append((seat, action))
        state = self._game.new_initial_state()
        play = state.apply_action
        for action in (*hand.opening, *[dealt[seat].pop() for seat in hand.seats], *hand.turned):
            play(action)
        for seat, action in moves:
            if state.current_player() != seat:
                return state, None
            if seat != hand.player and action not in state.legal_actions():
                return state, False
            play(action)
        return state, state.current_player() == hand.mover or None

    def draw(self, rng: random.Random) -> Any:
        for _ in range(MOST_DEALS):
            state, fits = self._attempt(rng)
            if fits:
                return state
        raise self._refusal()
