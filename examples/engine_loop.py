"""Ask and tell, inside an engine that owns its loop and its threads."""

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import Search, Ticket, Tree

game = ConnectFour()
playout = RandomPlayout()
tree = Tree.from_game(game, game.parse("4453"), depth=2)
search = Search(tree, threshold=0.45, goal="good-action", seed=1)
running: dict[Future[float], Ticket] = {}

with ThreadPoolExecutor(4) as pool:
    while not search.done:
        while len(running) < 8 and (ticket := search.ask()):
            running[pool.submit(playout.play, ticket.state, ticket.seed)] = ticket
        # Any order will do: the search puts the results back in the order that keeps its promise.
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            search.tell(running.pop(future), future.result())

result = search.result()
print(result)
if result.proof:
    for path, leaf in result.proof.leaves():
        print(f"after {path}: mean {leaf.mean:.3f} in {leaf.rollouts} rollouts")
