"""The base of every block in a scene or config file."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from bow_sim.core.errors import InputTypeError
from bow_sim.core.wording import KeyedError, closest, quoted, suggestion
from bow_sim.scene.validation_errors import InvalidSectionError

# A block holds one key of each pair, so a new value for one takes the other away.
_ALTERNATIVES = ({"goal", "goals"}, {"radius", "footprint"}, {"velocity", "path"})


def lower_case(choice: Any) -> Any:
    return choice.strip().lower() if isinstance(choice, str) else choice


def _supported_version(version: Any) -> Literal[1]:
    if str(version).strip() not in ("1", "1.0"):
        raise ValueError(
            f"this bow-sim reads version 1, not {quoted(version)}. Write 1, or upgrade bow-sim to read a newer file."
        )
    return 1


AnyCase = BeforeValidator(lower_case)
EmptyIfBlank = BeforeValidator(lambda items: () if items is None else items)
Version = Annotated[Literal[1], BeforeValidator(_supported_version)]


class Section(BaseModel):
    """A block of a scene or config file: immutable, finite, and without unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)

    def replace(self, /, **changes: Any) -> Self:
        """A copy with these keys changed, checked like a new one. A dict for a block changes only the keys it has.

        Raises:
            InputError: with the key, the value and the remedy.
        """
        return self.model_validate(self._changed(changes))

    def _changed(self, changes: dict[str, Any]) -> dict[str, Any]:
        """The values that stay are the same objects, so that no obstacle reads its file again."""
        dropped = {other for key, value in changes.items() if value is not None for other in displaced_by(key)}
        tree = {key: getattr(self, key) for key in self.model_fields_set - dropped}
        for key, value in changes.items():
            block = vars(self).get(key)
            tree[key] = block._changed(value) if isinstance(block, Section) and isinstance(value, dict) else value
        return tree

    if not TYPE_CHECKING:  # type checkers keep pydantic's own signatures

        def __init__(self, /, *unnamed: Any, **values: Any) -> None:
            if unnamed:
                name, keys = type(self).__name__, ", ".join(type(self).model_fields)
                remedy = f"Write {name}(key=value), or {name}(**values) for a dict. The keys are {keys}."
                raise InputTypeError(f"{name} was given {quoted(unnamed[0])} without a key. {remedy}")
            try:
                super().__init__(**values)
            except ValidationError as error:
                raise InvalidSectionError.of(error, type(self)) from None

        __init__.__pydantic_base_init__ = True  # or pydantic would call it for every nested block

        @classmethod
        def model_validate(cls, obj: Any, **options: Any) -> Self:
            try:
                return super().model_validate(obj, **options)
            except ValidationError as error:
                raise InvalidSectionError.of(error, cls) from None

        @classmethod
        def model_validate_json(cls, json_data: str | bytes, **options: Any) -> Self:
            try:
                return super().model_validate_json(json_data, **options)
            except ValidationError as error:
                raise InvalidSectionError.of(error, cls) from None

        def __setattr__(self, name: str, value: Any) -> None:
            try:
                super().__setattr__(name, value)
            except ValidationError as error:
                raise InvalidSectionError.of(error, type(self)) from None

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if given is None:  # a heading with nothing under it
            return {}
        fields = cls.model_fields
        if isinstance(given, dict) and not given.keys() <= fields.keys():
            if "version" in fields and "version" in given:  # a newer format would explain the unknown key
                try:
                    _supported_version(given["version"])
                except ValueError as error:
                    raise KeyedError(("version",), str(error)) from None
            key = str(next(key for key in given if key not in fields))
            raise KeyedError((key,), _unknown(key, cls))
        return given


def displaced_by(key: str | int) -> set[str]:
    """The keys that cannot stand in one block with this one."""
    return {other for pair in _ALTERNATIVES if key in pair for other in pair if other != key}


def _unknown(key: str, block: type[Section]) -> str:
    if ":" in key:
        return "put a space after the colon."
    homes = [name for name, field in block.model_fields.items() if key in getattr(field.annotation, "model_fields", ())]
    if homes and not closest(key, block.model_fields):
        return f"unknown key here. Put it under `{'` or `'.join(homes)}`."
    return f"unknown key. {suggestion(key, block.model_fields)}"
