"""Checks on the arguments of the public functions. A call that is right pays next to nothing for them."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from inspect import isfunction, signature
from numbers import Real
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from bow_sim.core.errors import InputError, InputTypeError
from bow_sim.core.wording import quoted, suggestion

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Class = TypeVar("Class", bound=type)


def public(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make an unknown, missing or surplus argument an `InputError`."""

    @wraps(function)
    def call(*given: Arguments.args, **named: Arguments.kwargs) -> Returned:
        try:
            return function(*given, **named)
        except TypeError as error:
            if error.__traceback__ is None or error.__traceback__.tb_next:  # it comes from inside the function
                raise
            raise InputTypeError(_misfit(function, named, error)) from None

    return call


def public_methods(cls: Class) -> Class:
    """`public` for a class's constructor and for each method without an underscore."""
    for name, member in vars(cls).items():
        if isfunction(member) and (name == "__init__" or not name.startswith("_")):
            setattr(cls, name, public(member))
    return cls


def _misfit(function: Callable[..., Any], named: Iterable[str], error: TypeError) -> str:
    known = [name for name in signature(function).parameters if name != "self"]
    if known and (unknown := next((name for name in named if name not in known), None)):
        name = function.__qualname__.removesuffix(".__init__")
        return f"{name} has no argument {unknown!r}. {suggestion(unknown, known)}"
    # Python's own count of surplus arguments includes `self`.
    problem = re.sub(r"takes .+ given", "was given too many arguments", str(error).replace(".__init__", ""))
    return f"{problem}. It takes {', '.join(known) or 'none'}."


def wrong_type(name: str, given: object, wanted: str) -> InputTypeError:
    return InputTypeError(f"{name} is {quoted(given)}. Give {wanted}.")


def number_in(given: Any, name: str, wanted: str, low: float = -math.inf, high: float = math.inf) -> float:
    """`wanted` words the unit and the range, which includes its ends."""
    if not isinstance(given, Real) and getattr(given, "shape", None) != ():
        raise wrong_type(name, given, wanted)
    if not low <= float(given) <= high:
        raise InputError(f"{name} is {quoted(given)}. Give {wanted}.")
    return float(given)


def listed(given: Any, name: str, wanted: str) -> list[Any]:
    """The items of a list, a tuple, an array or a generator."""
    if isinstance(given, str | bytes | Mapping) or hasattr(type(given), "model_fields"):
        raise wrong_type(name, given, wanted)
    try:
        items = iter(given)
    except TypeError:
        raise wrong_type(name, given, wanted) from None
    return list(items)


def vector_of(given: Any, name: str, unit: str) -> tuple[float, ...]:
    """Two or three finite numbers."""
    wanted = f"two or three finite numbers in {unit}, such as (4, 3, 1.5)"
    numbers = listed(given, name, wanted)
    if not all(isinstance(number, Real) for number in numbers):
        raise wrong_type(name, given, wanted)
    if len(numbers) not in (2, 3) or not all(map(math.isfinite, numbers)):
        raise InputError(f"{name} is {quoted(given)}. Give {wanted}.")
    return tuple(map(float, numbers))


def path_of(given: Any, name: str, wanted: str) -> Path:
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(text, str) or "\0" in text:
        raise wrong_type(name, given, wanted)
    return Path(text)


def check_function(given: Any, name: str, *parameters: str) -> None:
    """Refuse what cannot be called with that many arguments."""
    try:
        signature(given).bind(*parameters)
    except TypeError:
        raise wrong_type(name, given, f"a function that takes ({', '.join(parameters)})") from None
    except ValueError:  # a built-in one may have no signature
        return
