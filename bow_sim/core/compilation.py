"""How the hot path is compiled.

`kernel` functions are called from Python. `inner` functions and the methods of `compiled_methods` classes are compiled
into their callers, and stay plain Python when Python calls them. That lets one search run either compiled, or
interpreted with parts that numba cannot compile, such as GPy.

Compiled functions do not allocate: without reference counts, passing a tuple of arrays costs nothing.
"""

import hashlib
import re
import tempfile
from collections.abc import Callable
from functools import cache
from inspect import isfunction, signature
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.extending import overload_method, register_jitable
from numpy.typing import NDArray

from bow_sim.core.linking import InnerCompiler, KernelCompiler

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[Any]  # an array of some `record_type`
Record = Any  # one element of it: the mutable counterpart of a NamedTuple

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

# No fastmath: each kernel holds its own copy of a shared function, and which copy runs depends on the order in which
# they were loaded. They must round alike, or one seed would give different trajectories in different processes.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
# Compiled code calls only into earlier layers. A file belongs to the deepest layer that holds it.
_LAYERS = ("geometry", "models", "planning/guide", "planning", "planning/baselines", "planning/team")
_COMPILES = re.compile(r"^@(kernel|allocating_kernel|allocating|inner|inlined|compiled_methods)$", re.MULTILINE)
_IMPORTS = re.compile(r"^from bow_sim\.((?:geometry|models|planning)\S*) import", re.MULTILINE)
_methods: dict[str, dict[type, Callable[..., Any]]] = {}


_INNER_OPTIONS = _OPTIONS | {"no_cfunc_wrapper": True, "forceinline": False, "pipeline_class": InnerCompiler}


@cache
def cache_folder(module: str) -> Path:
    """Where a module's compiled code is kept.

    Numba misses a change to a callee's file, so the folder's name hashes every compiled source that the module
    may call, and the sources that they take constants from.
    """
    package, sources = Path(__file__).parents[1], {Path(__file__), Path(__file__).with_name("linking.py")}
    for layer in _LAYERS:
        for source in (package / layer).rglob("*.py"):
            is_own = _layer_of(source.relative_to(package).as_posix()) == layer
            if is_own and _COMPILES.search(text := source.read_text(encoding="utf-8")):
                imported = (package / name.replace(".", "/") for name in _IMPORTS.findall(text))
                sources |= {
                    source,
                    *(path / "__init__.py" if path.is_dir() else path.with_suffix(".py") for path in imported),
                }
        if layer == _layer_of(module.removeprefix("bow_sim.").replace(".", "/")):
            break
    digest = hashlib.sha256(numba.__version__.encode() + b"".join(source.read_bytes() for source in sorted(sources)))
    folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("bow-sim")) / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="bow-sim-"))
    return folder


def _layer_of(path: str) -> str:
    return max((layer for layer in _LAYERS if path.startswith(f"{layer}/")), key=len, default="")


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    return _cached(function, _OPTIONS)


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function outside the window that needs lists or new arrays."""
    return _cached(function, _OPTIONS | {"_nrt": True})


def _cached(function: Function, options: dict[str, Any]) -> Function:
    usual_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder(function.__module__))
    try:
        return cast(
            Function,
            numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, pipeline_class=KernelCompiler, **options)(
                function
            ),
        )
    finally:
        numba.config.CACHE_DIR = usual_folder


def interpreted(function: Function) -> Function:
    """The plain Python behind a kernel."""
    return cast(Function, getattr(function, "py_func", function))


def inner(function: Function) -> Function:
    """Make a function callable from compiled code."""
    return cast(Function, register_jitable(**_INNER_OPTIONS)(function))


def allocating(function: Function) -> Function:
    """Like `inner`, for a part of an `allocating_kernel` that makes new arrays itself."""
    return cast(Function, register_jitable(**_INNER_OPTIONS | {"_nrt": True})(function))


def inlined(function: Function) -> Function:
    """Like `inner`, for a function so small or so hot that a call would cost more than its body."""
    return cast(Function, register_jitable(**_INNER_OPTIONS | {"forceinline": True})(function))


def compiled_methods(cls: Class) -> Class:
    """Make a NamedTuple's own methods callable from compiled code, where they are resolved by class and inlined.

    Methods of one name must take the same parameters in every class, and no NamedTuple's field may share that name.
    """
    for name, member in vars(cls).items():
        if isfunction(member) and member.__module__ == cls.__module__ and not name.startswith("__"):
            if name not in _methods:
                _overload(name, member)
            _methods[name][cls] = member
    return cls


def _overload(name: str, example: Callable[..., Any]) -> None:
    by_class = _methods[name] = {}

    def resolve(self: Any, *arguments: Any) -> Callable[..., Any] | None:
        return by_class.get(self.instance_class)

    resolve.__signature__ = signature(example)  # type: ignore[attr-defined]
    options = _INNER_OPTIONS | {"forceinline": True}
    overload_method(numba.types.BaseNamedTuple, name, jit_options=options, strict=False)(resolve)


def record_type(**fields: Any) -> np.dtype[Any]:
    """A dtype whose fields are attributes, in Python and in compiled code."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
