"""Calling compiled code by its address, and compiling entry points only when they are first used.

numba copies a callee into every caller and optimises it again. A call by address compiles it once,
and lets one cached kernel serve any game or method.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from ..common.errors import InputError

_typeof: Any = numba.typeof
_helpers: Any = cgutils


def caller(result: Any) -> Callable[[Any, tuple[Any, ...]], Any]:
    """A function for kernels, `call(address, arguments)`. Signed integers go as 64 bits."""

    def call(_: Any, address: Any, arguments: Any) -> Any:
        kinds = [numba.int64 if getattr(kind, "signed", False) else kind for kind in arguments]

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            convention = context.call_conv
            shape = convention.get_function_type(result, kinds).as_pointer()
            given = zip(_helpers.unpack_tuple(builder, values[1]), arguments, kinds, strict=True)
            passed = [context.cast(builder, *each) for each in given]
            callee = builder.inttoptr(values[0], shape)
            status, value = convention.call_function(builder, callee, result, kinds, passed)
            with _helpers.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        return result(numba.int64, arguments), generate

    return cast(Callable[[Any, tuple[Any, ...]], Any], intrinsic(call))


call = caller(numba.none)
call_for_int = caller(numba.int64)
call_for_float = caller(numba.float64)


def _compile(function: Any, signature: Any) -> Any:
    if not hasattr(function, "compile"):  # numba handed the plain function back
        raise InputError(
            "numba's compiler is switched off by NUMBA_DISABLE_JIT, and a search cannot run "
            "without it; unset that variable. To debug a compiled function, call its py_func"
        )
    return function.compile(signature)


def address_of(function: Any, result: Any, *kinds: Any) -> int:
    """Compile `function` for these types. The address lasts as long as the function does."""
    _compile(function, result(*kinds))
    code = function.overloads[kinds]
    if code.signature.return_type != result:
        raise TypeError(f"{function.__name__} gives {code.signature.return_type}, not {result}")
    address: int = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
    return address


def kinds_of(*examples: object) -> tuple[Any, ...]:
    return tuple(map(_typeof, examples))


def _widening(kernel: Any, places: list[int]) -> Any:
    """The kernel, taking narrower arrays at these places too. It may write to them."""

    def run(*given: Any) -> Any:
        passed = list(given)
        narrow = [p for p in places if given[p].dtype != np.int64]
        for place in narrow:
            passed[place] = given[place].astype(np.int64)
        result = kernel(*passed)
        for place in narrow:
            if given[place].flags.writeable:
                given[place][...] = passed[place]
        return result

    return run


def bind(function: Any, *examples: object) -> Any:
    """The kernel for these types, sparing each call numba's look-up, and so its check of them.

    With numpy 1 on Windows an array of integers has 32 bits unless told otherwise. There, and only
    there, such an argument is widened on its way in. Arrays inside a tuple must name their dtype.
    """
    kernel = _compile(function, kinds_of(*examples))
    places = [
        p for p, e in enumerate(examples) if isinstance(e, np.ndarray) and e.dtype == np.int64
    ]
    return _widening(kernel, places) if places and np.array(0).dtype != np.int64 else kernel


def entry(function: Any, *examples: object) -> Any:
    """An attribute that is the kernel, bound to these types when it is first used."""
    return functools.cached_property(lambda _: bind(function, *examples))


def address(function: Any, *examples: object) -> Any:
    """An attribute that is the kernel's address, for these types."""

    def find(_: object) -> int:
        kinds = kinds_of(*examples)
        _compile(function, kinds)
        return address_of(function, function.overloads[kinds].signature.return_type, *kinds)

    return functools.cached_property(find)
