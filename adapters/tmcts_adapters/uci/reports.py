"""Reading an engine's `info` lines, and correcting for the quirks of particular engines."""

from collections import defaultdict

import chess.engine
from chess.engine import Cp, InfoDict, PovScore, PovWdl, Wdl

_LONGEST_MATE = 100
"""lc0 prints a tablebase win as a mate in 100 more than the moves to the tablebase."""
_TABLEBASE_WIN = 9_000
"""In centipawns: far above any material, and below every mate."""


async def read_lines(
    analysis: chess.engine.AnalysisResult, nodes: int | None
) -> tuple[list[InfoDict], bool]:
    """Each line's last exact report, or failing that a bound; and whether we had to stop it."""
    exact: defaultdict[int, InfoDict] = defaultdict(InfoDict)
    bounds: dict[int, InfoDict] = {}
    spent = None
    overran = False
    async for info in analysis:
        if nodes is not None and "score" in info:
            # Some engines ignore a node limit. When `stop` reaches them is a matter of timing, so
            # reading ends with the report that reached the limit, and the seed still repeats.
            count = info.get("nodes", 0)
            if spent is None and count >= nodes:
                spent = count
            elif spent is not None and count > spent:
                overran = True
                analysis.stop()
        if overran:
            continue
        if info.get("lowerbound") or info.get("upperbound"):
            bounds[info.get("multipv", 1)] = info
        else:
            exact[info.get("multipv", 1)].update(info)
    lines = bounds | {rank: line for rank, line in exact.items() if "score" in line}
    scored = [lines[rank] for rank in sorted(lines) if "score" in lines[rank]]
    return [*map(_without_false_mate, scored)], overran


def _without_false_mate(line: InfoDict) -> InfoDict:
    """A tablebase win is certain, but no mate has been seen."""
    moves = line["score"].relative.mate()
    turn = line["score"].turn
    if moves is None or abs(moves) <= _LONGEST_MATE:
        return line
    score = Cp(_TABLEBASE_WIN)
    odds = Wdl(1000, 0, 0)
    if moves < 0:
        score = -score
        odds = -odds
    return {**line, "score": PovScore(score, turn), "wdl": PovWdl(odds, turn)}


def visited(lines: list[InfoDict]) -> list[InfoDict]:
    """Of lines that each count their own nodes, the first and those that were searched.

    lc0 fills up MultiPV with moves that it never tried, and gives them the position's own score.
    """
    return lines[:1] + [line for line in lines[1:] if line.get("nodes") != 0]
