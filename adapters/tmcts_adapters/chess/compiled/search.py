"""Principal variation search with iterative deepening, under a budget of nodes.

It has quiescence with delta pruning, check extensions and late move reductions. Moves are ordered
by a hash move, a killer move and the history heuristic. Unlike an engine's, its hash table holds no
scores, and the seed adds noise to its evaluation.

numba cannot cache recursion, so the line being searched is a stack: `boards[n]`, `lists[n]` and
`frames[n]` belong to ply n. A score is for the side to move there.

Invariant: the tables are cleared before each rollout, so a reward depends on its state and seed
alone.
"""

from typing import Any

import numpy as np

from tmcts_async import compiled

from .bitboards import EVERYWHERE
from .board import TARGET, make_move, update_derived
from .context import is_drawn, reset, uniform
from .heuristics import KILLER, MAX_HISTORY, MOVE, QUIET, evaluate, gain, rank_moves, take_best
from .moves import find_moves

PLIES = 48
_HASH_SIZE = 4096
FRAME = np.dtype(
    [
        *((name, "i8") for name in ("ply", "alpha", "beta", "best", "move", "tried", "killer")),
        ("depth", "i8"),  # plies left before only captures are tried
        ("stand_pat", "i8"),  # the score if no move is made
        ("null_window", "i8"),  # whether `move` is being searched with a null window
    ]
)
TABLES = np.dtype(
    [
        ("salt", "u8"),
        ("left", "i8"),  # positions that may still be visited
        ("choice", "i8"),  # the best move so far at the root
        ("hash_moves", "i2", _HASH_SIZE),  # the best move found, by key
        ("history", "i2", (2, 512)),  # cutoffs by quiet moves, by side, kind and target
    ]
)
SPAN = 0.45
STEP = 600
"""Short of a mate, a reward is 0.5 + SPAN * tanh(score / STEP)."""
_MATE = 100_000
_OPEN = 2 * _MATE
"""In place of a score: the position has moves left to try."""
_DELTA_MARGIN = 200
"""More than a capture is likely to gain beyond its victim."""


@compiled
def _enter(board: Any, moves: Any, frame: Any, context: Any, tables: Any) -> Any:
    """A position's score if it needs no search, and else _OPEN, with its moves ranked."""
    tables.left -= 1
    frame.best = frame.ply - _MATE
    frame.tried = 0
    # Within the search one repetition is a draw, as whoever allowed it can allow another.
    drawn = is_drawn(board, context, 1 if frame.ply else 2)
    quiescent = frame.depth <= 0 and not board.checkers
    if quiescent and not drawn:
        frame.best = frame.stand_pat = evaluate(board, tables.salt)
        if frame.best >= frame.beta and frame.ply:
            return frame.best
    find_moves(board, board.other if quiescent and frame.ply else EVERYWHERE, moves)
    if moves.count == 0 and board.checkers:
        return frame.best
    if drawn or (moves.count == 0 and not (quiescent and frame.ply)):
        return 0
    if frame.ply == PLIES - 1:
        return evaluate(board, tables.salt)
    if frame.alpha >= _MATE - frame.ply - 1:  # no mate from here is quicker than one in hand
        return frame.alpha
    hash_move: Any = (
        0 if quiescent else np.int64(tables.hash_moves[board.key % np.uint64(_HASH_SIZE)])
    )
    rank_moves(board, moves, hash_move, frame.killer, tables)
    return _OPEN


@compiled
def _next_move(board: Any, moves: Any, frame: Any) -> Any:
    """Set the next move worth trying, if there is one."""
    while moves.count and frame.best < frame.beta:
        frame.move = take_best(moves)
        if frame.depth > 0 or board.checkers:
            return True
        optimistic = frame.stand_pat + 100 * gain(board, frame.move & MOVE) + _DELTA_MARGIN
        if frame.move >= KILLER and optimistic > frame.alpha:
            return True
    return False


@compiled
def _set_up_child(frame: Any, reply: Any, checked: Any, checks: Any) -> None:
    """Set the window and the depth in which the replies to `frame.move` are searched."""
    alpha = max(frame.alpha, frame.best)
    reply.ply = frame.ply + 1
    reply.alpha = -frame.beta
    reply.beta = -alpha
    reply.depth = frame.depth - (0 if checks and frame.depth > 0 else 1)
    if frame.null_window:
        reply.alpha = -alpha - 1
        if frame.move < KILLER and frame.depth >= 2 and not (checked or checks):
            reply.depth -= (frame.tried > 2) + (frame.tried > 8 and frame.depth >= 4)


@compiled
def _back_up(board: Any, frame: Any, score: int, tables: Any) -> None:
    frame.tried += 1
    if score > max(frame.alpha, frame.best) and frame.depth > 0:
        move = frame.move & MOVE
        tables.hash_moves[board.key % np.uint64(_HASH_SIZE)] = move
        if score >= frame.beta and frame.move >= QUIET and not gain(board, move):
            frame.killer = move
            bonus = tables.history[board.white, move >> TARGET] + frame.depth**2
            tables.history[board.white, move >> TARGET] = min(bonus, MAX_HISTORY)
    if frame.ply == 0 and (score > frame.best or frame.tried == 1):
        tables.choice = frame.move & MOVE
    frame.best = max(frame.best, score)


@compiled
def _search(boards: Any, lists: Any, frames: Any, context: Any, tables: Any) -> Any:
    """The score of `boards[0]` within `frames[0]`, or _OPEN if the positions ran out."""
    ply = 0
    while tables.left > 0:
        score = _enter(boards[ply], lists[ply], frames[ply], context, tables)
        while True:
            frame = frames[ply]
            if score == _OPEN:
                if _next_move(boards[ply], lists[ply], frame):
                    frame.null_window = frame.tried > 0 and frame.depth > 0
                    break
                score = frame.best
            if ply == 0:
                return score
            ply -= 1
            frame = frames[ply]
            if frame.null_window and -score > max(frame.alpha, frame.best):
                frame.null_window = False
                break
            _back_up(boards[ply], frame, -score, tables)
            score = _OPEN
        boards[ply + 1] = boards[ply]
        make_move(boards[ply + 1], frame.move & MOVE)
        _set_up_child(frame, frames[ply + 1], boards[ply].checkers, boards[ply + 1].checkers)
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
def _clear_tables(frames: Any, tables: Any) -> None:
    for ply in range(PLIES):
        frames[ply].killer = 0
    for slot in range(_HASH_SIZE):
        tables.hash_moves[slot] = 0
    for slot in range(512):
        tables.history[0, slot] = tables.history[1, slot] = 0


@compiled
def search_batch(
    boards: Any, starts: Any, seeds: Any, rewards: Any, scratch: Any, nodes: int
) -> None:
    """Score White, from `boards[starts[n]]` with `seeds[n]`, by the deepest search that ends."""
    line, lists, frames, context, tables = scratch
    for index in range(len(boards) - 1):
        update_derived(boards[index])
    for index in range(len(seeds)):
        reset(context, boards, starts[index], seeds[index])
        _clear_tables(frames, tables)
        line[0] = boards[starts[index]]
        root = frames[0]
        tables.salt = uniform(context) * 2.0**53
        tables.left = nodes
        known = evaluate(line[0], tables.salt)
        for depth in range(PLIES):
            root.ply = 0
            root.depth = depth
            root.alpha = -_MATE
            root.beta = _MATE
            score = _search(line, lists, frames, context, tables)
            if score == _OPEN:
                break
            known = score
            if _MATE - abs(score) <= depth:
                break
        rewards[index] = _reward(known if line[0].white else -known)
