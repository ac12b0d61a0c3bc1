"""Alpha-beta, deepened until its positions are spent, with quiescence and check extensions.

numba cannot cache recursion, so the line being searched is a stack: `boards[n]`, `lists[n]` and
`frames[n]` belong to ply n. A score is for the side to move there. The memory only orders moves,
and is wiped before each rollout.
"""

from typing import Any

import numpy as np

from tmcts_async import compiled

from .board import TARGET, advance, settle
from .judgement import KILLER, MOST_MERIT, MOVE, QUIET, evaluate, gain, rank_moves, take_best
from .moves import find_moves
from .squares import EVERYWHERE
from .trail import begin, draw, is_drawn

PLIES = 48
_HINTS = 4096
FRAME = np.dtype(
    [
        *((name, "i8") for name in ("ply", "alpha", "beta", "best", "move", "tried", "killer")),
        ("depth", "i8"),  # plies left before only captures are tried
        ("standing", "i8"),  # the score if no move is made
        ("probing", "i8"),  # whether `move` is only being tested, in a narrow window
    ]
)
MEMORY = np.dtype(
    [
        ("salt", "u8"),
        ("left", "i8"),  # positions that may still be visited
        ("choice", "i8"),  # the best move so far at the root
        ("hints", "i2", _HINTS),  # the best move found, by key
        ("merits", "i2", (2, 512)),  # how often a quiet move refuted, by side, kind and target
    ]
)
SPAN, STEP = 0.45, 600
"""Short of a mate, a reward is 0.5 + SPAN * tanh(score / STEP)."""
_MATE = 100_000
_OPEN = 2 * _MATE
"""In place of a score: the position has moves left to try."""
_MARGIN = 200
"""More than a capture is likely to gain beyond its victim."""


@compiled
def _enter(board: Any, moves: Any, frame: Any, trail: Any, memory: Any) -> Any:
    """A position's score if that is plain, and else _OPEN, with its moves ranked."""
    memory.left -= 1
    frame.best, frame.tried = frame.ply - _MATE, 0
    # Within the search one repetition is a draw, as whoever allowed it can allow another.
    drawn = is_drawn(board, trail, 1 if frame.ply else 2)
    calm = frame.depth <= 0 and not board.checkers
    if calm and not drawn:
        frame.best = frame.standing = evaluate(board, memory.salt)
        if frame.best >= frame.beta and frame.ply:
            return frame.best
    find_moves(board, board.other if calm and frame.ply else EVERYWHERE, moves)
    if moves.count == 0 and board.checkers:
        return frame.best
    if drawn or (moves.count == 0 and not (calm and frame.ply)):
        return 0
    if frame.ply == PLIES - 1:
        return evaluate(board, memory.salt)
    if frame.alpha >= _MATE - frame.ply - 1:  # no mate from here is quicker than one in hand
        return frame.alpha
    hint: Any = 0 if calm else np.int64(memory.hints[board.key % np.uint64(_HINTS)])
    rank_moves(board, moves, hint, frame.killer, memory)
    return _OPEN


@compiled
def _choose(board: Any, moves: Any, frame: Any) -> Any:
    """Set the next move worth trying, if there is one."""
    while moves.count and frame.best < frame.beta:
        frame.move = take_best(moves)
        if frame.depth > 0 or board.checkers:
            return True
        hope = frame.standing + 100 * gain(board, frame.move & MOVE) + _MARGIN
        if frame.move >= KILLER and hope > frame.alpha:
            return True
    return False


@compiled
def _frame_reply(frame: Any, reply: Any, checked: Any, checks: Any) -> None:
    """Set the window and the depth in which the replies to `frame.move` are searched."""
    alpha = max(frame.alpha, frame.best)
    reply.ply, reply.alpha, reply.beta = frame.ply + 1, -frame.beta, -alpha
    reply.depth = frame.depth - (0 if checks and frame.depth > 0 else 1)
    if frame.probing:
        reply.alpha = -alpha - 1
        if frame.move < KILLER and frame.depth >= 2 and not (checked or checks):
            reply.depth -= (frame.tried > 2) + (frame.tried > 8 and frame.depth >= 4)


@compiled
def _accept(board: Any, frame: Any, score: int, memory: Any) -> None:
    frame.tried += 1
    if score > max(frame.alpha, frame.best) and frame.depth > 0:
        move = frame.move & MOVE
        memory.hints[board.key % np.uint64(_HINTS)] = move
        if score >= frame.beta and frame.move >= QUIET and not gain(board, move):
            frame.killer = move
            merit = memory.merits[board.white, move >> TARGET] + frame.depth**2
            memory.merits[board.white, move >> TARGET] = min(merit, MOST_MERIT)
    if frame.ply == 0 and (score > frame.best or frame.tried == 1):
        memory.choice = frame.move & MOVE
    frame.best = max(frame.best, score)


@compiled
def _search(boards: Any, lists: Any, frames: Any, trail: Any, memory: Any) -> Any:
    """The score of `boards[0]` within `frames[0]`, or _OPEN if the positions ran out."""
    ply = 0
    while memory.left > 0:
        score = _enter(boards[ply], lists[ply], frames[ply], trail, memory)
        while True:
            frame = frames[ply]
            if score == _OPEN:
                if _choose(boards[ply], lists[ply], frame):
                    frame.probing = frame.tried > 0 and frame.depth > 0
                    break
                score = frame.best
            if ply == 0:
                return score
            ply -= 1
            frame = frames[ply]
            if frame.probing and -score > max(frame.alpha, frame.best):
                frame.probing = False
                break
            _accept(boards[ply], frame, -score, memory)
            score = _OPEN
        boards[ply + 1] = boards[ply]
        advance(boards[ply + 1], frame.move & MOVE)
        _frame_reply(frame, frames[ply + 1], boards[ply].checkers, boards[ply + 1].checkers)
        ply += 1
    return _OPEN


@compiled
def _reward(score: int) -> float:
    """Without a mate, from 0.05 to 0.95. A mate is worth a thousandth less for each ply to it."""
    if abs(score) > _MATE - PLIES:
        delay = (_MATE - abs(score)) / 1000
        return 1.0 - delay if score > 0 else delay
    return 0.5 + SPAN * np.tanh(score / STEP)  # type: ignore[no-any-return]


@compiled
def _forget(frames: Any, memory: Any) -> None:
    for ply in range(PLIES):
        frames[ply].killer = 0
    for slot in range(_HINTS):
        memory.hints[slot] = 0
    for slot in range(512):
        memory.merits[0, slot] = memory.merits[1, slot] = 0


@compiled
def search_out(
    boards: Any, starts: Any, seeds: Any, rewards: Any, scratch: Any, nodes: int
) -> None:
    """Score White, from `boards[starts[n]]` with `seeds[n]`, by the deepest search that ends."""
    line, lists, frames, trail, memory = scratch
    for index in range(len(boards) - 1):
        settle(boards[index])
    for index in range(len(seeds)):
        begin(trail, boards, starts[index], seeds[index])
        _forget(frames, memory)
        line[0], root = boards[starts[index]], frames[0]
        memory.salt, memory.left = draw(trail) * 2.0**53, nodes
        known = evaluate(line[0], memory.salt)
        for depth in range(PLIES):
            root.ply, root.depth, root.alpha, root.beta = 0, depth, -_MATE, _MATE
            score = _search(line, lists, frames, trail, memory)
            if score == _OPEN:
                break
            known = score
            if _MATE - abs(score) <= depth:
                break
        rewards[index] = _reward(known if line[0].white else -known)
