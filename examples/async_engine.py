"""An engine behind an async connection. Many episodes wait on it at once."""

import asyncio
import random
from typing import Any

from tmcts_async import Guide, Scout, Tree, find_best_action


class Table:
    """A stand-in for your server's client: four offers come in turn, and you may take one."""

    async def open(self, seed: int, offer: int) -> dict[str, Any]:
        self._rng = random.Random(seed)
        self._offer = offer
        self._left = 3
        return await self._reply()

    async def send(self, move: str) -> dict[str, Any]:
        if move == "wait":
            self._offer = self._rng.randint(0, 10)
        self._left = self._left - 1 if move == "wait" else 0
        return await self._reply()

    async def _reply(self) -> dict[str, Any]:
        await asyncio.sleep(0.002)  # the round trip
        return {"offer": self._offer, "left": self._left}


async def episode(guide: Guide, seed: int) -> float:
    table = Table()
    seen = await table.open(seed, offer=6)
    while seen["left"]:
        seen = await table.send(guide.choose(["take", "wait"], view=seen))
    return float(seen["offer"] / 10)


tree = Tree.from_moves(["take", "wait"])
print(asyncio.run(find_best_action(tree, episode, scout=Scout(3000), concurrency=64, seed=1)))
