"""How the kernel's functions are compiled."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core import compiler, event
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])

# With no runtime there is no reference counting, and code that allocates does not compile.
# With no fastmath, the arithmetic is that which is written, on every processor.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}

_logger = logging.getLogger("linkwright")


class _Piece(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only linked into its callers.

    `numba.njit` optimises each function, with all that it calls, down to machine code. For a deep
    tree of calls that repeats most of the work many times. Here only the entry point does it.
    """

    def _optimize_final_module(self) -> None:
        """Leave this to the entry point."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


def inlined(function: Function) -> Function:
    """Like `compiled`, for a function whose code must stand in its caller's to be quick."""
    return compiled(function, is_inlined=True)


def compiled(function: Function, is_inlined: bool = False) -> Function:
    """Let the kernel call a function. It is compiled when that happens, and not for Python."""

    @cache
    def piece(*kinds: Any) -> Any:
        flags = compiler.Flags()
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", is_inlined
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Piece(target.codegen(), function.__name__)
        return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, library)

    def result_type(*kinds: Any) -> Any:
        return piece(*kinds).signature.return_type

    @primitive(function, result_type, *[types.Type] * function.__code__.co_argcount)
    def emit_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = piece(*signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, args)

    return function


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
            args = tuple(map(types.unliteral, args))
            result = typer(*args) if fits else None
            return None if result is None else result(*args)

    infer_global(function, types.Function(Template))
    return cast(Callable[..., Any], lower_builtin(function, *patterns))


def digest_of(folder: Path) -> int:
    """Identify the sources in a folder, for the closure of an entry point."""
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return int(hashlib.sha256(sources).hexdigest()[:15], 16)


def entry_point(function: Function, signature: tuple[Any, ...], what: str) -> Function:
    """Compile a function for Python to call, or load it from the cache."""
    try:
        dispatcher = njit(function, cache=True, **OPTIONS)
    except RuntimeError:
        _logger.warning("no folder can keep the compiled solver: set NUMBA_CACHE_DIR to one")
        dispatcher = njit(function, **OPTIONS)
    with event.install_listener("numba:compile", _Announcer(what)):
        return cast(Function, dispatcher.compile(signature))


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once why the first solve takes a while."""

    def __init__(self, what: str) -> None:
        self._what, self._has_spoken = what, False

    def on_start(self, _event: object) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            _logger.warning("compiling %s for this machine, once: 10 to 20 seconds", self._what)

    def on_end(self, _event: object) -> None:
        """Nothing needs saying."""
