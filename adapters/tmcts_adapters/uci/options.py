"""Fitting our settings, and the user's, to the options that a UCI engine declares."""

import contextlib
import difflib
import re
import warnings
from collections.abc import Mapping
from typing import Any

from chess.engine import ConfigValue, Option

from tmcts_async import InputError

LINE_COUNTS = "PerPVCounters"
"""With this, lc0 reports each line's own nodes, which shows the moves that it never tried."""
_OURS = {"Threads": 1, "Hash": 1, "OwnBook": False, "UCI_ShowWDL": True, LINE_COUNTS: True}
"""One thread repeats itself, a small table is quick to clear, and a book move has no score."""
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True)
_TRUTH |= dict.fromkeys(("false", "no", "off", "0"), False)


def nearest(option: Option, number: int) -> int:
    """The number in the option's range that is closest to `number`."""
    number = number if option.max is None else min(number, option.max)
    return number if option.min is None else max(number, option.min)


def _read(option: Option, value: Any) -> ConfigValue:
    """A value checked against its option. python-chess would take "False" for true, 1.5 for 1."""
    text = str(value).strip().lower()
    if option.type == "check":
        if text in _TRUTH:
            return _TRUTH[text]
        wanted = "true or false"
    elif option.type == "spin":
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if (number := int(value)) == float(value) and nearest(option, number) == number:
                return number
        ends = (("from", option.min), ("to", option.max))
        wanted = "a whole number" + "".join(f" {w} {end}" for w, end in ends if end is not None)
    elif option.type == "combo":
        choices = option.var or []
        for choice in (str(value), *choices):
            if choice in choices and choice.lower() == text:
                return choice
        wanted = f"one of {', '.join(choices)}"
    elif option.type == "button":
        return None
    elif "\n" in str(value) or "\r" in str(value):
        wanted = "one line of text"
    else:
        return str(value)
    raise InputError(f"the engine's option {option.name} must be {wanted}, not {value!r}")


def _weakens(option: Option, settings: Mapping[str, ConfigValue]) -> bool:
    """Whether it asks for a worse `bestmove`, which leaves the lines and scores as strong."""
    value = settings[option.name]
    match re.sub("[ _]", "", option.name.lower()):
        case "skilllevel" | "skill":
            return value != (option.default if option.max is None else option.max)
        case "ucilimitstrength":
            return value is True
        case "ucielo":
            return settings.get("UCI_LimitStrength") is not False
        case "temperature":
            return bool(re.search("[1-9]", str(value)))
    return False


def configuration(
    declared: Mapping[str, Option], given: Mapping[str, Any]
) -> dict[str, ConfigValue]:
    """What to set, spelled as the engine spells it. Ours yield to the engine; `given` must fit."""
    options = {name.lower(): option for name, option in declared.items()}
    settings = {}
    for name, value in _OURS.items():
        if (option := options.get(name.lower())) is not None and option.type != "button":
            with contextlib.suppress(InputError):
                fitted = nearest(option, int(value)) if option.type == "spin" else value
                settings[option.name] = _read(option, fitted)
    for name, value in given.items():
        if (option := options.get(key := str(name).lower())) is None:
            free = {word: known.name for word, known in options.items() if not known.is_managed()}
            close = " or ".join(free[word] for word in difflib.get_close_matches(key, free))
            hint = f"try {close}" if close else f"it has {', '.join(free.values()) or 'none'}"
            raise InputError(f"the engine has no option {name!r}; {hint}")
        if option.is_managed():
            raise InputError(f"the engine's option {option.name} is set for each search; remove it")
        settings[option.name] = _read(option, value)
    for name in settings:
        if _weakens(options[name.lower()], settings):
            warnings.warn(
                f"the engine's option {name} changes only its bestmove, and rollouts are drawn "
                "from its scored lines, so they stay as strong; for weaker play lower depth or "
                "nodes (--engine-depth, --engine-nodes)",
                RuntimeWarning,
                stacklevel=1,
            )
    return settings
