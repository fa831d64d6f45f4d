"""How the kernel's functions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])

# With no runtime there is no reference counting, and code that allocates does not compile.
# With no fastmath, the order of arithmetic is the order written, on every processor.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}


def compiled(function: Function) -> Function:
    """Compile a function that only the kernel calls."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **OPTIONS))


def primitive(function: Any, typer: Callable[..., Any], *patterns: Any) -> Callable[..., Any]:
    """Give an operator or a declared function a meaning in machine code.

    Args:
        function: What the kernel's source calls.
        typer: Takes the arguments' types, and returns the result's, or None if they do not fit.
        patterns: The kinds of type that the arguments must have.

    Returns:
        A decorator for the function that emits the code, as for numba's `lower_builtin`.
    """

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, args: Any, _keywords: Any) -> Any:
            fits = len(args) == len(patterns) and all(map(isinstance, args, patterns))
            result = typer(*args) if fits else None
            return None if result is None else result(*args)

    infer_global(function)(Template)
    return cast(Callable[..., Any], lower_builtin(function, *patterns))
