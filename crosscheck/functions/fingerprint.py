"""A digest of what a function computes: its code, and the helpers and constants that it reaches.

Line numbers, comments and whatever the function does not use are left out, so an edit to one function
in a file leaves the digests of the others. Installed libraries count by their names and versions.

A hash of the source files would give stale results: it cannot see what a closure holds, a notebook's cells,
or a constant that was set in memory or read from a data file on import.
"""

import dis
import hashlib
import importlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from crosscheck.provenance import PACKAGES

_NOT_BEHAVIOUR = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__"}
_NOT_BEHAVIOUR |= {"_abc_impl", "__dataclass_fields__", "__dataclass_params__", "__annotations__"}


def is_users(module: str | None) -> bool:
    """Whether a module is the user's own: not renege's, Python's or an installed library's."""
    if module is None or module == "__main__":
        return True
    top = module.partition(".")[0]
    if top in PACKAGES:
        return False
    if (found := sys.modules.get(module)) is None:
        return top not in sys.stdlib_module_names and (top == module or is_users(top))
    file = getattr(found, "__file__", None) or next(iter(getattr(found, "__path__", ())), None)
    return _is_users_file(file) if file else top not in sys.stdlib_module_names and "." not in module


@cache
def _is_users_file(file: str) -> bool:
    path = Path(file).resolve()
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts) or path.suffix in (
        ".so",
        ".pyd",
    )
    return not (installed or path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve()))


class Fingerprint:
    """A walk over everything that a function reaches.

    Afterwards `modules` holds the attributes that it may use of each of the user's modules, and `homes`
    the names of the user's modules in which its functions and classes were defined.
    """

    def __init__(self, function: object) -> None:
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, object]] = {}  # the object is kept, so that its id is not reused
        self._names: set[str] = set()
        self.modules: dict[ModuleType, dict[str, object]] = {}
        self.homes: set[str] = set()
        self._add(function)
        # Any name in the code may be an attribute of any module, and each attribute may bring more names.
        while new := [
            (used, name, vars(module)[name])
            for module, used in self.modules.items()
            for name in sorted(self._names & vars(module).keys() - used.keys())
        ]:
            for used, name, value in new:
                used[name] = value
                self._add((name, value))
        self.digest = self._hash.hexdigest()

    def _add(self, value: Any) -> None:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            self._hash.update(f"{hex(value) if type(value) is int else repr(value)};".encode())
            return
        if not isinstance(value, tuple | frozenset):
            if id(value) in self._seen:
                self._hash.update(f"@{self._seen[id(value)][0]};".encode())
                return
            self._seen[id(value)] = (len(self._seen), value)
        self._hash.update(f"{type(value).__name__}(".encode())
        for part in self._parts(value):
            self._add(part)
        self._hash.update(b")")

    def _parts(self, value: Any) -> Iterator[Any]:
        if type(value) in (tuple, list):
            yield from value
        elif type(value) in (dict, MappingProxyType):
            yield from value.items()
        elif type(value) in (set, frozenset):
            yield from sorted(value, key=repr)
        elif type(value) is np.ndarray and value.dtype != object:
            yield from (str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest())
        elif isinstance(value, CodeType):
            yield from self._code(value)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, ModuleType):
            if is_users(value.__name__):
                self.modules[value] = {}
            yield _release(value.__name__)
        elif isinstance(value, type):
            yield from (_release(value.__module__), value.__qualname__)
            if is_users(value.__module__):
                self.homes.add(value.__module__)
                yield value.__bases__
                yield from (item for item in vars(value).items() if item[0] not in _NOT_BEHAVIOUR)
        else:
            yield from _instance(value)

    def _code(self, code: CodeType) -> Iterator[Any]:
        self._names |= {*code.co_names, *(each for each in code.co_consts if isinstance(each, str))}
        yield from (code.co_code, code.co_consts, code.co_names, code.co_varnames, code.co_exceptiontable)
        yield from (code.co_argcount, code.co_kwonlyargcount)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        home = function.__globals__.get("__name__")
        for cell in function.__closure__ or ():  # a library's wrapper may hold a user's function
            with suppress(ValueError):  # an empty cell
                yield cell.cell_contents
        if not is_users(home):
            yield from (_release(home), function.__qualname__)
            return
        self.homes.add(function.__module__)
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
        steps = [step for step in _instructions(function.__code__) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                yield function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME":
                relative = steps[index - 2].argval  # the number of leading dots
                yield _imported(function.__module__ if relative else step.argval)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _imported(name: str) -> tuple[object, ...]:
    """A module of the user's that a function imports as it runs, and the text of its file or its package.

    The function will read it from disk, whatever is in memory. If the import fails, so will the function.
    """
    with suppress(Exception, SystemExit), redirect_stdout(sys.stderr):
        spec = importlib.util.find_spec(name.partition(".")[0])
        if spec and spec.name not in PACKAGES and (spec.has_location or spec.submodule_search_locations):
            folders = map(Path, spec.submodule_search_locations or ())
            files = sorted(
                file for each in folders if _is_users_file(str(each)) for file in each.rglob("*.py")
            )
            if files or (spec.origin and _is_users_file(spec.origin)):
                texts = [file.read_bytes() for file in files or [Path(str(spec.origin))]]
                return importlib.import_module(name), texts
    return ()


def _release(module: str | None) -> str:
    """A library's module with its version. A user's module has no name here, so its file may be renamed."""
    if module is None or is_users(module):
        return ""
    return f"{module} {getattr(sys.modules.get(module.partition('.')[0]), '__version__', '')}"


def _instance(value: Any) -> Iterator[Any]:
    kind = type(value)
    yield kind
    if not is_users(kind.__module__):
        # A library's own object, such as scipy.stats.norm, may hold a random state that differs in each run.
        home = getattr(sys.modules.get(kind.__module__), "__dict__", {})
        if name := next((name for name, each in home.items() if each is value and name != "_"), None):
            yield name
            return
        # Caches, compilers, properties and the like: what counts is the function inside.
        inner = [getattr(value, key, None) for key in ("__wrapped__", "fget", "func")]
        if (function := next(filter(callable, inner), None)) and not hasattr(value, "keywords"):
            yield function
            return
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # it cannot be copied either, which packing it will report
        return
    for part in [reduced] if isinstance(reduced, str) else reduced:
        yield list(part) if isinstance(part, Iterator) else part
