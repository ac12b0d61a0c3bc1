"""The scout of a game: Monte Carlo tree search on a graph with transpositions. No I/O.

It runs before a question is certified, and nothing that it finds is evidence; see docs/scout.md.

The steps of MCTS, as compiled kernels over the arrays in `records.py`:
    selection.py      the UCB rule, and the loop that walks down from the root
    expansion.py      adding nodes and edges, with their priors
    backup.py         taking a reward up its path, and a node's value from its children's
    virtual_loss.py   spreading out the selections that are made while rollouts are pending
    rave.py           RAVE (all moves as first)
    solver.py         MCTS-Solver: exact bounds from finished games
    pending.py        the queue of pending rollouts; the user's own rollout is the simulation
    final_move.py     the move to play once the search is over
    tree_reuse.py     keeping the subgraph below a new root

The Python around them:
    scout.py          `Scout`, and what it keeps between searches
    graph.py          owns the arrays and calls the kernels
    positions.py      each node's game state, and the transposition table; `plain_positions.py` and
                      `compiled_positions.py` (with `compiled_expansion.py`) are its two kinds
    lookahead.py      a shallow minimax at each new node

What certifying takes from the frozen graph:
    frozen_tree.py, replay.py, root_estimates.py, certificate_cost.py
"""
