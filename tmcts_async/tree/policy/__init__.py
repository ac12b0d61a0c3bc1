"""What makes two rollouts the same, for a checkpoint or a kept scout.

A rollout is its kind and its parameters: the values that its result can depend on. Its counters and
caches are not among them. They are known in two ways, as its code writes to them (`flow`), or as
they change while a search runs (`Policy`). A rollout is never called to find out.
"""

from ...identity.makeup import Makeup
from .parameters import Sealed
from .policy import Policy

__all__ = ["Makeup", "Policy", "Sealed"]
