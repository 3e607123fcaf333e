"""Keeps compiled kernels on disk, each in a file that is named by a hash of all that went into it.

Numba's own cache misses a change to a function or a constant in another file, and raises if a file is damaged.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cache
from inspect import isfunction
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, dispatcher, serialize, sigutils

COMPILED: dict[Callable[..., Any], dict[str, Any]] = {}  # each function that may be compiled, and its options
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def read_cached(name: str) -> bytes | None:
    """What `write_cached` was given, or None if the file is missing or damaged."""
    try:
        stored = (_folder() / name).read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
    return content if hashlib.sha256(content).digest() == checksum else None


def write_cached(name: str, content: bytes) -> None:
    """Other processes see the whole file or none. A folder that cannot be written only costs time."""
    draft = _folder() / f"{uuid.uuid4().hex}.tmp"
    with suppress(OSError):
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(draft.with_name(name))
        finally:
            draft.unlink(missing_ok=True)


def _folder() -> Path:
    return Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("bow-sim")) / "compiled"


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Takes the place of numba's cache for one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        content = read_cached(self._file_name(signature, context))
        return None if content is None else compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses hold only in this process
            write_cached(self._file_name(signature, result.target_context), serialize.dumps(result._reduce()))

    def _file_name(self, signature: Any, context: Any) -> str:
        reached = fingerprint(self._function, sigutils.normalize_signature(signature)[0])
        digest = hashlib.sha256(repr((reached, context.codegen().magic_tuple(), _toolchain())).encode())
        return f"{self._function.__name__}-{digest.hexdigest()[:32]}"


@cache
def _toolchain() -> tuple[str, ...]:
    rules = b"".join(Path(__file__).with_name(name).read_bytes() for name in ("compilation.py", "linking.py"))
    return (sys.version, numba.__version__, llvmlite.__version__, np.__version__, hashlib.sha256(rules).hexdigest())


def fingerprint(function: Callable[..., Any], argument_types: Iterable[Any]) -> str:
    """A hash of the bytecode and the constants that a kernel reaches when it is called with these numba types.

    It follows the global names that each function uses, and the methods of each class that is named or passed in.
    That is how `advance` depends on a model and a policy that its module does not import.
    """
    return hashlib.sha256("\n".join(_describe((function, *argument_types), set())).encode()).hexdigest()


def _describe(value: Any, seen: set[Any]) -> Iterator[str]:
    """Lines that are the same in every process. A function or a class is described in full only once."""
    parts: Iterable[Any] = ()
    if isinstance(value, dispatcher.Dispatcher):
        parts = [value.py_func]
    elif isinstance(value, type) or isfunction(value):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen:
            seen.add(value)
            parts = _parts_of_class(value) if isinstance(value, type) else _parts_of_function(value)
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_names, value.co_varnames, value.co_consts]
    elif isinstance(value, numba.types.Type):
        yield str(value)
        parts = [getattr(value, "instance_class", None), *getattr(value, "types", ())]
    elif isinstance(value, tuple):
        parts = [type(value), len(value), *value]
    elif isinstance(value, frozenset):
        parts = sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        parts = [value.dtype, value.shape, repr(value.tolist())]
    elif isinstance(value, Enum):
        parts = [type(value), value.name]
    elif value is None or isinstance(value, int | float | complex | str | bytes | slice | np.generic | np.dtype):
        yield repr(value)
    else:  # a module, a library's function, or something that compiled code cannot use
        yield getattr(value, "__name__", type(value).__name__)
    for part in parts:
        yield from _describe(part, seen)


def _parts_of_class(cls: type) -> list[Any]:
    if issubclass(cls, Enum):
        return [(member.name, member.value) for member in cls]
    methods = [member for member in vars(cls).values() if isfunction(member) and member in COMPILED]
    return [getattr(cls, "_fields", ()), *getattr(cls, "_field_defaults", {}).items(), *methods]


def _parts_of_function(function: FunctionType) -> list[Any]:
    if function not in COMPILED:
        return []
    names, scopes = list(_names_in(function.__code__)), [function.__globals__]
    scopes += [vars(module) for name in names if _is_own_module(module := function.__globals__.get(name), function)]
    used = [scope[name] for scope in scopes for name in names if name in scope]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return [repr(COMPILED[function]), function.__code__, function.__defaults__, *used, *enclosed]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_own_module(value: Any, function: FunctionType) -> bool:
    return isinstance(value, ModuleType) and value.__name__.split(".")[0] == function.__module__.split(".")[0]
