"""A rollout that UCI engines play."""

import asyncio
import math
import os
import random
import shlex
import shutil
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Self

import anyio
import chess
import chess.engine

from tmcts_async import InputError
from tmcts_async.workers import Pool, split_command, usable_cores

from ..chess import Chess
from ..chess.chances import Advice, chances
from .process import Engine

_RULES = Chess()
_CANDIDATES = 3
_TEMPERATURE = 30.0
"""A move this many centipawns worse than the best is played 1/e times as often.

It is a judgement, as is the number of candidates: enough to vary the play, but not to blunder.
"""
_MATE = 10_000
_STARTUP_SECONDS = 60.0


class _Default(int):
    """A number that the caller did not give."""


_DEPTH = _Default(8)


def _locate(command: str | os.PathLike[str] | Sequence[str]) -> list[str]:
    program, *arguments = split_command(command)
    found = shutil.which(program) or shutil.which(program, path="/usr/games:/usr/local/games")
    if found is None:
        raise InputError(f"cannot find the engine {program!r}; install it, or give its full path")
    return [found, *arguments]


def _white_score(info: chess.engine.InfoDict) -> float:
    score = info["score"].white()
    if score.is_mate():
        return float(score > chess.engine.Cp(0))
    if "wdl" in info:
        return info["wdl"].white().expectation()
    return 1.0 / (1.0 + math.pow(10, -max(score.score(mate_score=_MATE), -_MATE) / 400))


def _draw(lines: list[chess.engine.InfoDict], rng: random.Random) -> chess.Move | None:
    """Draw a move from the engine's lines, by a softmax over their scores."""
    scores: dict[chess.Move, int] = {}
    for line in lines:
        if line.get("pv"):  # a search that was cut short may list a move twice
            scores.setdefault(line["pv"][0], line["score"].relative.score(mate_score=_MATE))
    if not scores:
        return None
    best = max(scores.values())
    weights = [math.exp((score - best) / _TEMPERATURE) for score in scores.values()]
    return rng.choices(list(scores), weights)[0]


class EnginePlayout:
    """A chess rollout: a few moves of a UCI engine's self-play, and then its evaluation.

    Each move is drawn by the seed from the engine's best three. An engine without MultiPV offers
    one move, so every seed plays the same line. The evaluation is the engine's win-draw-loss
    expectation, or else comes from centipawns. It needs asyncio.

    Args:
        command: The engine and its arguments.
        workers: How many engines run. By default there is one for each core.
        depth: The depth at which each search ends. It is 8, or unlimited if only `nodes` is given.
        plies: How many moves are played before the evaluation.
        deadline: An engine that is silent for this many seconds is replaced, like one that dies.
        options: UCI options, by name.
        nodes: The number of nodes after which each search ends.
        startup: How many seconds an engine may be silent while it loads. By default it is 60, or
            `deadline` if that is more.

    Raises:
        InputError: The engine cannot be found, or a number is out of range.
    """

    def __init__(
        self,
        command: str | os.PathLike[str] | Sequence[str] = "stockfish",
        workers: int | None = None,
        *,
        depth: int = _DEPTH,
        plies: int = 2,
        deadline: float = 10.0,
        options: Mapping[str, Any] | None = None,
        nodes: int | None = None,
        startup: float | None = None,
    ) -> None:
        self.concurrency = usable_cores() if workers is None else workers
        for name, value, least in (
            ("workers", self.concurrency, 1),
            ("depth", depth, 1),
            ("nodes", 1 if nodes is None else nodes, 1),
            ("plies", plies, 0),
        ):
            if not isinstance(value, int) or value < least:
                raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
        for name, seconds in (
            ("deadline", deadline),
            ("startup", 1 if startup is None else startup),
        ):
            if not seconds > 0:
                raise InputError(f"{name} must be above 0 seconds, not {seconds!r}")
        self._startup = max(_STARTUP_SECONDS, deadline) if startup is None else startup
        self._command = _locate(command)
        self._options = dict(options or {})
        deepest = None if nodes is not None and depth is _DEPTH else int(depth)
        self._limit = chess.engine.Limit(depth=deepest, nodes=nodes)
        self._plies = plies
        self._deadline = deadline
        self._warned = False
        self._pool = Pool(self._start, self.concurrency, eager=self.concurrency)
        program = shlex.join([os.path.basename(self._command[0]), *self._command[1:]])
        limits = f"{depth=}" if nodes is None else f"depth={deepest}, {nodes=}"
        self.name = f"EnginePlayout({program}, {limits}, {plies=}, options={self._options})"

    async def __aenter__(self) -> Self:
        if not isinstance(anyio.lowlevel.current_token().native_token, asyncio.AbstractEventLoop):
            raise InputError("UCI engines need asyncio, as python-chess does; trio cannot run them")
        await self._pool.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._pool.__aexit__()

    async def _start(self) -> Engine:
        return await Engine.start(self._command, self._options, self._deadline, self._startup)

    async def __call__(self, state: chess.Board, seed: int) -> float:
        """Play one rollout.

        Args:
            state: The position to play from.
            seed: Fixes which moves are drawn.

        Returns:
            White's score, from 0 to 1.

        Raises:
            InputError: The position is illegal, or the engine does not start or refuses an option.
            WorkerDiedError: The engine died, or was silent for `deadline` seconds.
        """
        _RULES.validate(state)  # an illegal position would crash the engine
        async with self, self._pool.lease() as engine:
            if self._plies and engine.width(_CANDIDATES) == 1 and not self._warned:
                self._warned = True
                warnings.warn(
                    f"{os.path.basename(self._command[0])} has no MultiPV, so every rollout from a "
                    "leaf is the same line, and the verdict is about that line's score alone; for "
                    "varied play use an engine that has MultiPV",
                    RuntimeWarning,
                    stacklevel=1,
                )
            return await self._play(engine, state, random.Random(seed))

    async def _play(self, engine: Engine, board: chess.Board, rng: random.Random) -> float:
        game = object()  # a new game clears the hash table, which would carry results over
        for ply in range(self._plies + 1):
            if (outcome := _RULES.outcome(board)) is not None:
                return outcome
            last = ply == self._plies
            lines = await engine.search(board, self._limit, 1 if last else _CANDIDATES, game)
            if not lines:
                raise RuntimeError(
                    f"the engine gave no score for {board.fen()}; raise its depth or nodes, and "
                    "turn off any opening book"
                )
            if last or (move := _draw(lines, rng)) is None:
                break
            board = _RULES.play(board, move)
        return self._score(lines[0])

    def _score(self, info: chess.engine.InfoDict) -> float:
        return _white_score(info)


class ReviewPlayout(EnginePlayout):
    """The rollout of `tmcts review`. It scores in winning chances, and analyses positions."""

    _DEPTH = 7
    """Of a rollout. It can be shallow, as it starts further along a deeper search's best line."""
    _NODES = 30_000, 200_000
    """Of the first analysis and of the close one, unless the rollouts' limits are given."""
    _DEEPER = 4, 8
    _MORE_NODES = 16, 100
    _ANY_DEPTH = 60
    """Given only nodes, some engines stop at depth 1."""

    def __init__(self, command: str | Sequence[str], workers: int, **settings: Any) -> None:
        is_given = bool({"depth", "nodes"} & settings.keys())
        usual: dict[str, Any] = {"plies": 1} if is_given else {"plies": 1, "depth": self._DEPTH}
        super().__init__(command, workers, **usual | settings)
        depth = self._limit.depth
        nodes = self._limit.nodes
        self._analysis_limits = [
            chess.engine.Limit(depth=depth and depth + deeper, nodes=nodes and nodes * more)
            if is_given
            else chess.engine.Limit(depth=self._ANY_DEPTH, nodes=fixed)
            for fixed, deeper, more in zip(self._NODES, self._DEEPER, self._MORE_NODES, strict=True)
        ]

    def _score(self, info: chess.engine.InfoDict) -> float:
        centipawns = info["score"].white().score()
        return _white_score(info) if centipawns is None else chances(centipawns)

    async def advise(self, state: chess.Board) -> Advice:
        return await self.review_look(state, False, None)

    async def review_look(self, state: chess.Board, closely: bool, seconds: float | None) -> Advice:
        """One deeper search: White's score, the best line, and 1 or -1 if a side has a mate."""
        _RULES.validate(state)
        async with self, self._pool.lease() as engine:
            lines = await engine.search(state, self._analysis_limits[closely], 1, object(), seconds)
        if not lines:
            raise InputError(
                f"the engine gave no score for {state.fen()}; raise its depth or nodes"
            )
        score = self._score(lines[0])
        mate = round(2 * score - 1) if lines[0]["score"].is_mate() else 0
        return score, tuple(lines[0].get("pv", ())), mate
