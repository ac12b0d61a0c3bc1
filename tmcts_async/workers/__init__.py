"""Ways to turn a plain function, a program or a network into a rollout."""

from .batcher import Batcher
from .commands import split_command
from .compiled import CompiledPlayout
from .dask import Dask
from .evaluator import Evaluator
from .executor import InExecutor
from .jsonlines import JsonLines
from .pool import Pool, usable_cores
from .processes import Processes
from .threads import Playout, Threads

__all__ = [
    "Batcher",
    "CompiledPlayout",
    "Dask",
    "Evaluator",
    "InExecutor",
    "JsonLines",
    "Playout",
    "Pool",
    "Processes",
    "Threads",
    "split_command",
    "usable_cores",
]
