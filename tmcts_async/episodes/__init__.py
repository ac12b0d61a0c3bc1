"""Search over episodes that the user's code plays. Nothing here does I/O.

- `guide`: what an episode asks for its moves.
- `root_bandit`: chooses each scouting episode's first move.
- `dice`: the chance events that a guide draws, and their luck.
- `local_search`: hill climbing on the best lines of a puzzle.
- `information_sets`: expansion and backup, on the records in `nodes`.
- `values`, `solver` and `rave`: a view's statistics, its proofs, and all moves as first.
- `policy_table`: the statistics that guides read. `plan` is a frozen copy of it.
- `table_sync`: sends guides and the policy table to workers.
- `paired_draws`: common random numbers for the moves that the plan does not cover.
"""
