"""The compiled engine, which samples leaves until an answer is certified. Private.

It works on flat arrays, with no I/O and no async code. docs/mathematics.md has the proofs.

The stopping rule
    `structure.update_verdict` applies it after every backup.
    Proof search (the default) stops when the root is proved won or lost.
    A leaf is proved when its log e-value (`evidence.evidence`) reaches its critical value, which is
    ln(1 / its share of delta). That test is `proof._assess_sampled`.
    RD-Tracking stops by a generalized likelihood ratio (GLR) test, `rd_tracking.verdict`.
    A best action, a better action and a value stop in `moving_thresholds`, or where every move is a
    leaf in `Bandit.check`, in the package `bandit`.

The files
    records            the arrays' layouts and the constants; read this first
    engine             `Engine`, which owns the arrays and calls the kernels
    dispatch           selection of the next rollout, and the order in which results count
    structure          expansion, the sharing of delta, backup and the verdict
    proof              proof-number search over the leaves' sequential tests
    pricing            its proof and disproof numbers, in expected rollouts
    evidence           a leaf's e-process, a mixture of bets
    observed           the same where the rewards' range is taken from those seen
    tally              a leaf's sufficient statistics
    bounds             confidence sequences for a node's value
    estimates          point estimates of every node's value
    rd_tracking        the paper's sampling rule and stopping rule
    moving_thresholds  the verdict of a question that has no fixed threshold
    best_action        where its thresholds are put
    joint              its joint test of a leader and the rivals
    forecast           a guess at the rollouts that a verdict still needs
    divergences        the families' Kullback-Leibler divergences and variances
    scale              conversion of rewards to the engine's units
    seeds              each rollout's seed
"""
