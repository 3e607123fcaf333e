"""How the hot path is compiled.

`kernel` functions are called from Python. `inner` functions and the methods of `compiled_methods` classes are compiled
into their callers, and stay plain Python when Python calls them. That lets one search run either compiled, or
interpreted with parts that numba cannot compile, such as GPy.

Compiled functions do not allocate: without reference counts, passing a tuple of arrays costs nothing.
"""

from collections.abc import Callable
from inspect import isfunction, signature
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload_method, register_jitable
from numpy.typing import NDArray

from bow_sim.core.cache import COMPILED, KernelCache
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
_INNER_OPTIONS = _OPTIONS | {"no_cfunc_wrapper": True, "forceinline": False, "pipeline_class": InnerCompiler}
_INLINED_OPTIONS = _INNER_OPTIONS | {"forceinline": True}
_methods: dict[str, dict[type, Callable[..., Any]]] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    return _cached(function, _OPTIONS)


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function outside the window that needs lists or new arrays."""
    return _cached(function, _OPTIONS | {"_nrt": True})


def _cached(function: Function, options: dict[str, Any]) -> Function:
    COMPILED[function] = options
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=KernelCompiler, **options)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _jitable(function: Function, options: dict[str, Any]) -> Function:
    COMPILED[function] = options
    return cast(Function, register_jitable(**options)(function))


def interpreted(function: Function) -> Function:
    """The plain Python behind a kernel."""
    return cast(Function, getattr(function, "py_func", function))


def inner(function: Function) -> Function:
    """Make a function callable from compiled code."""
    return _jitable(function, _INNER_OPTIONS)


def allocating(function: Function) -> Function:
    """Like `inner`, for a part of an `allocating_kernel` that makes new arrays itself."""
    return _jitable(function, _INNER_OPTIONS | {"_nrt": True})


def inlined(function: Function) -> Function:
    """Like `inner`, for a function so small or so hot that a call would cost more than its body."""
    return _jitable(function, _INLINED_OPTIONS)


def compiled_methods(cls: Class) -> Class:
    """Make a NamedTuple's own methods callable from compiled code, where they are resolved by class and inlined.

    Methods of one name must take the same parameters in every class, and no NamedTuple's field may share that name.
    """
    for name, member in vars(cls).items():
        if isfunction(member) and member.__module__ == cls.__module__ and not name.startswith("__"):
            if name not in _methods:
                _overload(name, member)
            _methods[name][cls], COMPILED[member] = member, _INLINED_OPTIONS
    return cls


def _overload(name: str, example: Callable[..., Any]) -> None:
    by_class = _methods[name] = {}

    def resolve(self: Any, *arguments: Any) -> Callable[..., Any] | None:
        return by_class.get(self.instance_class)

    resolve.__signature__ = signature(example)  # type: ignore[attr-defined]
    overload_method(numba.types.BaseNamedTuple, name, jit_options=_INLINED_OPTIONS, strict=False)(resolve)


def record_type(**fields: Any) -> np.dtype[Any]:
    """A dtype whose fields are attributes, in Python and in compiled code."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
