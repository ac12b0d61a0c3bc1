"""A best or a better action among moves that are all leaves: a multi-armed bandit. Private.

It shares the engine's statistics of a leaf, but needs none of its tree, and so few of its kernels.

The files
    bandit       `Bandit`, which joins the rest; its `check` is the stopping rule
    rewards      every move's rewards, in order, and each move's own confidence bounds
    sampling     which moves to play next: IMED within successive halving
    tests        what the stopping rule asks of a test; the test for `Observed()`
    differences  the test for a stated range, by betting on differences
    joint        the test for moves with seeds of their own
    forecast     a guess at the rollouts that a certificate still needs
"""
