"""Sizing a budget for a tree of known means: `bound`."""

import json
import math

from ..analysis import analyse_tree, require_divergence
from ..common.errors import InputError, name_path
from ..config.flags import parse_family
from ..families import Bounded
from ..result.wording import printable
from . import output
from .request import Request

_SHOWN = 10


def run(request: Request, position: str, as_json: bool) -> int:
    plugin = request.plugin
    flags = request.flags
    if plugin.mean is None:
        raise InputError("a bound needs the leaves' true means, so use: tmcts bound tree FILE")
    if flags.family is not None:
        require_divergence(parse_family(flags.family))
    tree, options = request.tree_and_options(request.parse(position))
    threshold = flags.threshold_for("decide") or 0.0
    analysis = analyse_tree(tree, threshold, mean=plugin.mean, family=options["family"])
    bound = analysis.lower_bound(flags.delta)
    weights = sorted(analysis.weights.items(), key=lambda item: -item[1])
    if as_json:
        figures = {
            "value": analysis.value,
            "verdict": "win" if analysis.value >= threshold else "lose",
            "d_root": output.finite_or_none(analysis.d_root),
            "lower_bound": output.finite_or_none(bound),
            "threshold": threshold,
            "delta": flags.delta,
            "weights": [{"path": list(path), "weight": weight} for path, weight in weights],
        }
        print(json.dumps(figures))
        return output.DECIDED
    relation = "at least" if analysis.value >= threshold else "below"
    print(f"The root is worth {analysis.value:g}, which is {relation} {threshold:g}.")
    if bound == math.inf:
        print("That is a tie: no number of rollouts decides it without a tolerance.")
    elif bound == 0:
        print("No rollouts are needed to speak of: exact values decide it.")
    else:
        print(f"d_root = {analysis.d_root:.6g}")
        print(
            f"Lower bound at delta = {flags.delta:g}: ln(1/delta) / d_root = {bound:,.1f} rollouts."
        )
        print("At an everyday delta, proof search takes about 2 to 8 times that.")
        if isinstance(options["family"], Bounded):
            print("That is for rewards of 0 or 1. Quieter ones, such as draws, can take fewer.")
    if weights:
        print("\nweight  leaf")
        for path, weight in weights[:_SHOWN]:
            print(f"{weight:6.3f}  {printable(name_path(path))}")
    if len(weights) > _SHOWN:
        print(f"and {len(weights) - _SHOWN:,} more; --json lists them all")
    return output.DECIDED
