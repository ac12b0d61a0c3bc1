"""The scout's records. A node is a position, and an edge a move or an outcome of chance.

Every value is the first player's score. A node's `parent` and `via` make a tree that spans the
graph, in which a parent's index is the smaller. The root is node 0.
"""

from typing import NamedTuple

from ..engine.records import Array, record

# Who moves. Multiplying by a player turns a score into one that they want to be high.
FIRST, CHANCE, SECOND = 1, 0, -1

ROUNDING = 1e-12
"""An exact value this near the threshold meets it: sums over the dice are not exact in binary."""

FORCED = -1
"""In place of a new node's distance: all its moves but one lose at once."""

NODE = record(
    value="f8",  # NaN until something is known
    lower="f8",  # under perfect play; the node is solved when the two are equal
    upper="f8",
    visits="i8",
    rated="i8",  # the era in which its moves were last rated
    reach="f8",  # how far it explored then
    first="i4",  # its edges, once they are listed
    width="i4",
    stamp="i4",  # the descent that passed last
    landing="i4",  # rollouts being applied together that have yet to pass
    chosen="i4",  # the edge that it last chose, whose rating is therefore out of date
    asked="?",  # a rollout of its own has been handed out
    player="i1",
    reward_sum="f8",  # the sum of its own rollouts
    samples="i8",
    stop_weight="f8",  # the weight with which a replay ends here
    parent="i4",
    parent_edge="i4",
    distance="i4",  # solved: moves to the end of the game
)

EDGE = record(
    child="i4",  # NOBODY until a descent first takes it
    pending="i4",
    count="i8",
    prior="f8",  # a move's claim on exploration, 1 if all are alike; an outcome's probability
    weight="f8",  # in its node's value, and in a replay's choice
    rating="f8",  # a descent takes the highest
)

CODES = 8192
"""Slots for each player's actions."""

RAVE = record(
    slot="i4",  # its move's slot plus one, or 0 until that is known
    count="f4",  # playouts through its node in which its player made that move, then or later
    total="f4",
    advantage="f4",  # how much better than its node's value it seems for that player
    weight="f4",  # the rollouts that this counts as
)
"""What playouts' moves say of an edge."""

ACTION_TOTAL = record(count="f8", total="f8", mark="i8")
"""Of the playouts that had a move. After the slots come each player's sum, and all playouts."""

STEP = record(node="i4", edge="i4", previous="i4")
"""One link of a descent's path, which is a list that runs back to the root."""

PENDING_ROLLOUT = record(
    node="i4",
    step="i4",  # the end of its path
    next="i4",
    move="i4",  # the ordinal of its first edge, or NOBODY
    index="i8",  # which of this search's scouting rollouts it is
    reward="f8",  # NaN stands for a fault
    in_use="?",
    arrived="?",
    has_extras="?",
)

CONTROL = record(
    # Storage in use, and its limits.
    node_count="i8",
    edge_count="i8",
    step_count="i8",
    rollout_count="i8",
    free_step="i8",
    free_rollout="i8",
    most_nodes="i8",
    most_edges="i8",
    back_up="i8",  # the address of `values.back_up`
    era="i8",  # ends with each back-up and each search; within one, only descents change the graph
    # The sums from which the trust in rave comes, and the playout being noted.
    foretold="f8",
    claimed="f8",
    mark="i8",
    # This search.
    key="u8",
    quota="i8",
    threshold="f8",  # the threshold for the root's player, times that player; NaN if there is none
    focus=("i8", 2),  # descents take these two root moves in turn; NOBODY is a free choice
    deterministic="?",
    reproducible="?",
    least_window="i8",
    most_window="i8",
    issued="i8",
    applied="i8",
    idle="i8",  # descents that met their own path
    head="i8",  # the queue of rollouts to apply
    tail="i8",
    # The descent under way.
    at="i8",
    step="i8",
    move="i8",  # the ordinal of its first edge
    stamp="i8",
)


class State(NamedTuple):
    """All that the kernels read and write."""

    control: Array
    nodes: Array
    edges: Array
    steps: Array
    rollouts: Array
    spent: Array
    """This search's rollouts below each of the root's edges."""
    rave: Array
    """One for each edge. These and the action_totals are empty until a reward brings its moves."""
    action_totals: Array
