"""The fields of `Flags` as typer's options."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args

import typer

from ..common.errors import InputError
from ..config.flags import Flags


def _as_option(annotation: Any) -> Any:
    """The same annotation, with typer's option in place of our `Flag`."""
    kind, flag = get_args(annotation)

    def parse(text: str) -> Any:
        try:
            return flag.parser(text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    option = typer.Option(
        *filter(None, [flag.spelling]),
        help=flag.help,
        rich_help_panel=flag.panel,
        parser=parse if flag.parser else None,
        metavar=flag.metavar,
    )
    return Annotated[kind, option]


def with_flags(
    *, without: tuple[str, ...] = ()
) -> Callable[[Callable[..., int]], Callable[..., int]]:
    """Show typer the fields of `Flags` in place of a command's `flags` parameter."""

    def decorate(command: Callable[..., int]) -> Callable[..., int]:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
        shared = [
            inspect.Parameter(
                f.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=f.default,
                annotation=_as_option(f.type),
            )
            for f in dataclasses.fields(Flags)
            if f.name not in without
        ]

        def run(**values: Any) -> int:
            return command(flags=Flags(**{p.name: values.pop(p.name) for p in shared}), **values)

        run.__doc__ = command.__doc__
        run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in (*own, *shared)}
        return run

    return decorate
