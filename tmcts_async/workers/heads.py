"""Reading a network's output: which head is which, and what a win-draw-loss head is worth.

Shape alone never says that three numbers are a win, a draw and a loss: they could be three states'
values, or a policy over three actions. So the user declares such a head, and an output that can
then be read in two ways is refused.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.errors import InputError, brief
from ..engine.records import Array

_WORTH = {"w": 1.0, "d": 0.5, "l": 0.0}
_ROUNDING = 0.01
"""How far from 1 three probabilities may add up, as they do in bfloat16."""


def as_array(output: Any) -> Array:
    if hasattr(output, "detach"):  # a torch tensor, on any device
        output = output.detach().cpu().double().numpy()
    elif isinstance(output, list | tuple) and output and hasattr(output[0], "detach"):
        output = [as_array(member) for member in output]
    return np.asarray(output, np.float64)


def not_a_number(what: str, state: Any) -> InputError:
    """The error for a NaN or an infinity in the network's output."""
    return InputError(
        f"the evaluator gave {what} for {brief(state)}; look for a NaN in the network's weights or "
        "its input, or for an overflow in half precision"
    )


def _as_values(output: Any, count: int, width: int) -> Array | None:
    """A row of `width` for each state, or None. A batch of one may have lost or gained axes."""
    try:
        values = as_array(output)
    except (TypeError, ValueError):
        return None
    shapes = [(count, width), (count,)] if width == 1 else [(count, width)]
    fits = values.shape in shapes or (count == 1 and values.size == width)
    return values.reshape(count, width) if fits else None


def _as_policies(output: Any, count: int) -> Any:
    """A policy for each state, or None if the output cannot be read so."""
    if isinstance(output, Mapping):
        return [output] if count == 1 else None
    policies = as_array(output) if hasattr(output, "shape") else output
    if not hasattr(policies, "__len__") or getattr(policies, "ndim", 1) == 0:
        return None
    if len(policies) == count:
        return policies
    return [policies] if count == 1 else None


def _pairs(output: Any) -> list[tuple[Any, Any]]:
    """Each way to read the output as values and policies."""
    if isinstance(output, Mapping):
        return [(output["value"], output["policy"])] if {"value", "policy"} <= set(output) else []
    is_pair = isinstance(output, tuple | list) and len(output) == 2
    return [(output[0], output[1]), (output[1], output[0])] if is_pair else []


def split(output: Any, count: int, wdl: bool) -> tuple[Array, Any]:
    """The value head's row for each state, and the policies if there are any."""
    width = 3 if wdl else 1
    alone = output
    if isinstance(output, tuple | list) and len(output) == 1:  # as ONNX Runtime gives one head
        alone = output[0]
    elif isinstance(output, Mapping) and "policy" not in output:
        alone = output.get("value", ())
    if (values := _as_values(alone, count, width)) is not None:
        return values, None
    readings = [
        (values, policies)
        for one, other in _pairs(output)
        if (values := _as_values(one, count, width)) is not None
        and (policies := _as_policies(other, count)) is not None
    ]
    if wdl and len(readings) == 2:
        raise InputError(
            "both of the evaluator's outputs have three numbers a state, so either could be the "
            'win-draw-loss head; return {"value": ..., "policy": ...}'
        )
    if readings:
        return readings[0]
    wanted = "a win, a draw and a loss" if wdl else "one value"
    raise InputError(
        f"for {count} states the evaluator gave {brief(output)}; it must give {wanted} for each, "
        "or a pair of those and their policies"
        + ("" if wdl else '. For a win-draw-loss head, pass its order, as in wdl="wdl"')
    )


def expected_scores(rows: Array, order: str, logits: bool) -> Array:
    """The expected score of each win-draw-loss row, where a draw is a half. NaN stays NaN."""
    if logits:
        with np.errstate(invalid="ignore"):
            rows = np.exp(rows - rows.max(axis=1, keepdims=True))
    elif (wrong := (rows.min(axis=1) < 0) | (np.abs(rows.sum(axis=1) - 1) > _ROUNDING)).any():
        raise InputError(
            f"the win-draw-loss head gave {rows[wrong][0].tolist()}, which are not probabilities "
            "that add up to 1; if those are logits, pass wdl_logits=True"
        )
    scores: Array = rows @ [_WORTH[letter] for letter in order] / rows.sum(axis=1)
    return scores
