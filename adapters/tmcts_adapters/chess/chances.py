"""Winning chances: the scale of a chess review, which is Lichess's."""

import math

import chess

Advice = tuple[float, tuple[chess.Move, ...], int]
"""White's chances, the best line, and 1 or -1 if White or Black has a forced mate."""

_SLOPE = 0.00368208
_MOST_CENTIPAWNS = 9_000
"""So that only a mate scores 0 or 1."""

GRADES = 0.05, 0.10, 0.15
"""The chances lost by an inaccuracy, a mistake and a blunder."""
MATE_GRADES = 0.0, 0.03, 0.07
"""The same where a mate is missed or allowed: a blunder, unless the lead is seven pawns."""


def chances(centipawns: float) -> float:
    clipped = min(max(centipawns, -_MOST_CENTIPAWNS), _MOST_CENTIPAWNS)
    return 1.0 / (1.0 + math.exp(-_SLOPE * clipped))


def pawns(score: float) -> str:
    """The lead that gives these chances, as an engine prints it."""
    if score in (0, 1):
        return "mate"
    return f"{math.log(score / (1 - score)) / _SLOPE / 100:+z.1f}"
