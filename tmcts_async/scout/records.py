"""The scout's records. A node is a position, and an edge is a move or an outcome of chance.

Every value is the first player's score. The root is node 0.
With transpositions, several edges may lead to one node. The nodes' `parent` and `parent_edge` make
a spanning tree of that graph, in which a parent's index is smaller than its child's.
"""

from typing import NamedTuple

import numpy as np

from ..engine.records import Array, Record, record
from ..jit.compiling import inlined

# Who moves. Multiplying by a player turns a score into one that they want to be high.
FIRST = 1
CHANCE = 0
SECOND = -1

ROUNDING = 1e-12
"""An exact value this near the threshold meets it: sums over the dice are not exact in binary."""

FORCED = -1
"""In place of a new node's distance: all its moves but one lose at once."""

NODE = record(
    value="f8",  # NaN until something is known
    lower="f8",  # proven bounds under perfect play; the node is solved when they are equal
    upper="f8",
    visits="i8",
    scored_era="i8",  # the era in which all its edges were last scored
    exploration="f8",  # c^2 ln(N + 2) of the UCB rule, as of that era
    first="i4",  # its edges are edges[first : first + width]
    width="i4",  # 0 until its edges are listed
    stamp="i4",  # the last selection that passed through it, which shows up a cycle
    backups_due="i4",  # paths of the group being backed up that have yet to pass through it
    chosen="i4",  # the edge that it last selected, whose score is therefore out of date
    asked="?",  # a rollout of its own has been handed out
    player="i1",
    reward_sum="f8",  # of the rollouts that started at this node
    samples="i8",  # how many of those gave a reward
    stop_weight="f8",  # the weight with which a replay ends here
    parent="i4",
    parent_edge="i4",
    distance="i4",  # if it is solved, the moves to the end of the game
)

EDGE = record(
    child="i4",  # NOBODY until it is expanded
    pending="i4",  # virtual losses: the unfinished selections and rollouts whose path holds it
    count="i8",  # visits
    prior="f8",  # a move's factor in the UCB bonus, or an outcome's probability
    weight="f8",  # in its node's value, and in a replay's choice
    score="f8",  # its UCB score, cached for the era
)

CODES = 8192
"""The number of slots in `action_totals` for each player's actions."""

RAVE = record(
    slot="i4",  # its move's index in `action_totals` plus one, or 0 until that is known
    count="f4",  # playouts through its node in which its player made that move, then or later
    total="f4",  # the sum of their rewards
    advantage="f4",  # how much better than its node's value the move seems to its player
    weight="f4",  # the visits that the advantage counts as
)
"""An edge's RAVE statistic."""

ACTION_TOTAL = record(count="f8", total="f8", mark="i8")
"""The rewards of all playouts in which a player made an action, from whatever node.

There are `2 * CODES` slots. After them come a sum for each player, and one for all playouts.
`mark` is the last playout that was counted, so that none counts twice.
"""

STEP = record(node="i4", edge="i4", previous="i4")
"""One link of a selection's path, which is a list that runs back to the root."""

PENDING_ROLLOUT = record(
    node="i4",  # where the rollout starts
    step="i4",  # the last step of its path
    next="i4",  # in the backup queue, or in the list of free records
    move="i4",  # the ordinal of its first edge, or NOBODY
    index="i8",  # which of this search's scouting rollouts it is
    reward="f8",  # NaN stands for a fault
    in_use="?",
    arrived="?",
    has_extras="?",  # its reward brought moves or priors, which Python has yet to read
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
    back_up="i8",  # the address of `backup.back_up`
    era="i8",  # ends with each backup and each search; within one, only selection writes
    # The two sums of the regression in `rave.trust`, and the number of RAVE's latest playout.
    trust_products="f8",
    trust_squares="f8",
    mark="i8",
    # This search.
    key="u8",  # of the random streams
    quota="i8",  # the most rollouts to hand out
    threshold="f8",  # the threshold for the root's player, times that player; NaN if there is none
    focus=("i8", 2),  # selections take these two root moves in turn; NOBODY is a free choice
    deterministic="?",
    reproducible="?",
    least_window="i8",
    most_window="i8",
    issued="i8",
    applied="i8",
    idle="i8",  # selections that met their own path
    head="i8",  # the queue of rollouts to back up
    tail="i8",
    # The selection under way.
    at="i8",  # the node that it has reached, or NOBODY between selections
    step="i8",  # the last step of its path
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
    """One for each edge. This and `action_totals` are empty until a reward brings its moves."""
    action_totals: Array


@inlined
def edge_at(state: State, index: int) -> Record:
    """For the hot loops: an unsigned index spares numba's test for a negative one."""
    return state.edges[np.uint64(index)]


@inlined
def child_of(state: State, edge: Record) -> Record:
    """The node that an expanded edge leads to."""
    return state.nodes[np.uint32(edge.child)]
