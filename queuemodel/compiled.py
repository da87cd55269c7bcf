"""Compiling a loop with Numba, whatever the state of its cache on disk.

Numba takes most of a second to import, so nothing here imports it until a loop is called.
"""

import functools
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

Function = Callable[..., Any]


def compiled(function: Function, helpers: Sequence[Function] = (), **options: Any) -> Function:
    """`function`, compiled when it is first called, together with the `helpers` that it calls.

    Every call must have arguments of the same types. The helpers must stand in the function's own file,
    since only a change of that file renews the cache.
    """
    machine_code = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if machine_code is None:
            for helper in helpers:
                _register(helper)
            machine_code = _compile(function, arguments, nogil=True, **options)
        return machine_code(*arguments)

    return call


@functools.cache
def _register(helper: Function) -> None:
    """A helper inherits its options from the loop that calls it."""
    from numba.extending import register_jitable

    register_jitable(helper)


def _compile(function: Function, arguments: tuple[Any, ...], **options: Any) -> Any:
    """From the cache; or, if that is damaged, into a fresh one; or, if none can be written, without one."""
    import numba

    for fresh in (False, True):
        with suppress(Exception):  # a damaged file can raise anything; a fault in the code is raised below
            cached = numba.njit(cache=True, **options)(function)
            if fresh:
                cached.recompile()  # empties the cache
            cached.compile(tuple(map(numba.typeof, arguments)))
            return cached
    return numba.njit(**options)(function)
