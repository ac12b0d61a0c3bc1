"""Resign only when Stockfish's self-play shows that no move keeps a 10% score."""

import asyncio

from tmcts_adapters.chess import Chess
from tmcts_adapters.uci import EnginePlayout
from tmcts_async import Tree, decide

POSITIONS = {
    "a rook against a queen and a rook": "3r2k1/5ppp/8/3q4/8/8/5PPP/1R4K1 w",
    "a level rook ending": "3r2k1/5ppp/8/8/8/8/5PPP/1R4K1 w",
}


async def main() -> None:
    game = Chess()
    async with EnginePlayout("stockfish", depth=4) as engines:
        for name, fen in POSITIONS.items():
            tree = Tree.from_game(game, game.parse(fen), depth=1)
            result = await decide(tree, engines, threshold=0.1, delta=0.01, max_rollouts=2000)
            # An undecided search plays on: only a certified loss resigns.
            advice = "resign" if result.verdict == "lose" else "play on"
            print(f"{name}: {advice} ({result.rollouts} rollouts)")


asyncio.run(main())
