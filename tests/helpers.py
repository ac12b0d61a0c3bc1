"""Trees and drivers that several test files share."""

import time

import psutil

from tmcts_adapters.simulator import sample
from tmcts_async import Tree

# Its moves are worth 0.6, 0.3 and 0.42.
SMALL = {"max": [{"min": [0.6, 0.8]}, {"min": [0.3, 0.9]}, {"min": [0.42, 0.7, 0.65]}]}


def small_tree():
    return Tree.from_dict(SMALL)


def random_data(rng, depth, leaves=(0.1, 0.3, 0.5, 0.5, 0.7, 0.9), exact=0.15, width=4):
    """A ragged tree with exact leaves, one-child nodes and ties at 0.5."""

    def node(levels):
        if levels == 0 or (levels < depth and rng.random() < 0.2):
            mean = rng.choice(leaves)
            return {"value": mean} if rng.random() < exact else mean
        return {
            rng.choice(["max", "min"]): [node(levels - 1) for _ in range(rng.randint(1, width))]
        }

    return node(depth)


def split(data):
    """An inner node's kind and children, or None for a leaf."""
    if isinstance(data, dict) and "value" not in data:
        [(kind, children)] = data.items()
        return kind, children
    return None


def minimax(data):
    if inner := split(data):
        return {"max": max, "min": min}[inner[0]](map(minimax, inner[1]))
    return data["value"] if isinstance(data, dict) else data


def finish(search):
    while not search.done:
        ticket = search.ask()
        search.tell(ticket, sample(ticket.state, ticket.seed))
    return search.result()


def engine_indices(search):
    """The engine's index of each node that the search has made, by path."""
    expanded = search._core.stage.expanded
    nodes = [b.first + i for b in expanded.expansions for i in range(len(b.actions))]
    return {expanded.path(node): node for node in [0, *nodes]}


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
