"""A bandit that is given its rewards directly."""

import numpy as np

from tmcts_async import Settings
from tmcts_async.bandit.bandit import Bandit
from tmcts_async.engine.records import NOBODY
from tmcts_async.search.question import question_for
from tmcts_async.search.stage import Windows


def bandit_for(test, shares, than=NOBODY, margin=0.2, **options):
    better = {"goal": "better-action", "than": than, "margin": margin}
    settings = Settings(**({"goal": "best-action"} if than == NOBODY else better), **options)
    return Bandit(question_for(settings, 0, Windows(1, 1)), np.array(shares), than, test, False)


def feed(bandit, rows):
    """Each row has further rewards of one move."""
    for move, row in enumerate(rows):
        bandit.rewards.add([move] * len(row), row)
