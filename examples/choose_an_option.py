"""Choose among options with no game at all: the stock level at which a shop should reorder."""

import asyncio
import random

from tmcts_async import Tree, find_best_action
from tmcts_async.families import Observed


async def profit(level: int, seed: int) -> float:
    """A stand-in for your simulator or your model's API: one month's profit, in money."""
    await asyncio.sleep(0.001)  # the round trip
    rng = random.Random(seed)
    stock = level
    money = 0.0
    for _ in range(30):
        sold = min(stock, round(rng.expovariate(1 / 10)))
        stock -= sold
        money += 5 * sold - 0.3 * stock
        if stock < level:
            money -= 2 * 40
            stock += 40
    return money + 2 * (stock - level)


async def main() -> None:
    tree = Tree.from_dict({"max": {f"reorder at {level}": level for level in range(5, 65, 5)}})
    for budget in (600, 20_000):
        result = await find_best_action(
            tree,
            profit,
            family=Observed(),  # nobody knows the range of the profits
            tolerance=5,  # a loss of 5 a month does not matter
            paired=True,  # every option meets the same customers
            max_rollouts=budget,
            concurrency=32,
            reproducible=True,
            seed=1,
        )
        print(result, end="\n\n")
        if result.certified:
            break
        print(f"regret: {result.regret:.1f}, needed: {result.needed}\n")


asyncio.run(main())
