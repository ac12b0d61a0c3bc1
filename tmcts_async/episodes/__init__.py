"""Search over episodes that the user's code plays. Nothing here does I/O.

- `guide`: what an episode asks for its moves.
- `information_sets`, `root_bandit` and `rave`: what a scout learns from episodes.
- `policy_table`: the part of that which guides read. `plan` is a frozen copy of it.
- `table_sync`: sends guides and the policy table to workers.
- `paired_draws`: common random numbers for the moves that the plan does not cover.
"""
