"""Determinization for trick-taking games: uniform among the deals that allow the cards played.

Invariant: `Tricks` is given only what the player has seen, as `hand_of` records it.

In these games a card is illegal only because its holder has others that must go first. So a deal
that fails shows which cards that player cannot hold, and no rule about suits is written here.
Those cards are then dealt by counting the deals that each choice of a holder leaves.
"""

import bisect
import random
from collections import Counter
from typing import Any, NamedTuple

from tmcts_async import InputError

MOST_DEALS = 10_000
"""The most deals that are tried to find one that fits."""
_SETTLED = 8
"""Learning ends after this many deals fit with nothing new learnt.

It is a judgement that affects only speed, since a deal that fails later is drawn again.
"""
_STOCK = -1
"""The holder of undealt and discarded cards."""
_QUEEN_OF_SPADES = 43

Move = tuple[int, int]
"""A player and an action."""
Vacancies = tuple[int, ...]
"""How many unseen cards each seat has yet to be given, and last the stock."""


class Branch(NamedTuple):
    """One choice of a holder for a card."""

    cumulative_deals: int
    """The number of deals by this choice and the earlier ones."""
    holder: int
    vacancies: Vacancies
    """Those that are left."""


class Hand(NamedTuple):
    """One player's knowledge of a hand of cards."""

    player: int
    cards: int
    """The size of the deck. The actions below this number are cards."""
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
    """What a player knows. None for another kind of game, and until the cards are dealt."""
    game = state.get_game()
    name = game.get_type().short_name
    players = game.num_players()
    given = game.get_parameters()
    if name not in ("euchre", "hearts", "oh_hell", "spades") or state.is_chance_node():
        return None
    history = state.history()
    start = int(name == "hearts")
    each = 13
    first = 0
    turned = 0
    cards = 52
    if name == "euchre":
        start = 1
        each = 5
        first = history[0]
        turned = 1
        cards = 24
    elif name == "oh_hell":
        start = 2
        each = history[0]
        turned = 1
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
    shown = history[end : end + turned]
    mover = state.current_player()
    return Hand(player, cards, history[:start], seats, own, shown, moves, mover, optional)


class Tricks:
    """Draws states that fit one player's knowledge of a hand."""

    def __init__(self, game: Any, hand: Hand) -> None:
        self._game = game
        self._hand = hand
        self.known = tuple(hand)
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
        self._vacancies = tuple(sizes[holder] - len(held[holder]) for holder in holders)
        self._free = sorted(set(range(hand.cards)).difference(hand.turned, *held))
        self._barred: dict[int, set[int]] = {}
        """For each unseen card that is not free, the seats that cannot have it."""
        self._counted: dict[Vacancies, list[Branch]] = {}
        self._learn()

    def _learn(self) -> None:
        rng = random.Random(0)
        run = 0
        for _ in range(MOST_DEALS):
            state, fits = self._attempt(rng)
            if fits and (run := run + 1) == _SETTLED:
                return
            if fits is False:
                for card in set(state.legal_actions()).difference(self._hand.optional):
                    if card in self._free or card in self._barred:
                        self._barred.setdefault(card, set()).add(state.current_player())
                        self._counted = {}
                        run = 0
                self._free = [card for card in self._free if card not in self._barred]
                if not self._ways_from(self._vacancies):
                    break
        raise self._refusal()

    def _refusal(self) -> InputError:
        return InputError(
            f"no deal of {self._game} was found that allows the cards played, in up to "
            f"{MOST_DEALS:,} tries; check that every move so far was legal"
        )

    def _branches(self, vacancies: Vacancies) -> list[Branch]:
        if (found := self._counted.get(vacancies)) is None:
            barred = [*self._barred.values()][sum(self._vacancies) - sum(vacancies)]
            found = []
            for holder, places in enumerate(vacancies):
                if places and holder not in barred:
                    left = (*vacancies[:holder], places - 1, *vacancies[holder + 1 :])
                    before = found[-1].cumulative_deals if found else 0
                    found.append(Branch(before + places * self._ways_from(left), holder, left))
            self._counted[vacancies] = found
        return found

    def _ways_from(self, vacancies: Vacancies) -> int:
        """The number of ways to deal the remaining barred cards into these vacant places."""
        if sum(vacancies) == len(self._free):
            return 1
        return branches[-1].cumulative_deals if (branches := self._branches(vacancies)) else 0

    def _unseen(self, rng: random.Random) -> list[list[int]]:
        """The unseen cards of each holder."""
        vacancies = self._vacancies
        free = sorted(self._free, key=lambda _: rng.random())
        drawn: list[list[int]] = [[] for _ in vacancies]
        for card in self._barred:
            branches = self._branches(vacancies)
            _, holder, vacancies = branches[
                bisect.bisect(branches, (rng.randrange(branches[-1].cumulative_deals) + 1,))
            ]
            drawn[holder].append(card)
        for cards, places in zip(drawn, vacancies, strict=True):
            cards += free[:places]
            del free[:places]
        return drawn

    def _attempt(self, rng: random.Random) -> tuple[Any, bool | None]:
        """A state, and whether it fits: False at an illegal card, None at the wrong player."""
        hand = self._hand
        drawn = self._unseen(rng)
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
