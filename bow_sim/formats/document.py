"""A file's contents together with where each value came from, so that a message can point at it."""

import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ValidationError

from bow_sim.core.errors import InputError
from bow_sim.core.wording import Keys, key_path
from bow_sim.formats import yaml_tree
from bow_sim.formats.files import read_text
from bow_sim.formats.kinds import description_of, kind_of
from bow_sim.scene.validation_errors import first_problem

Model = TypeVar("Model", bound=BaseModel)

_SCENE_NEEDS = "A scene needs `bounds` and `robots`, and a config needs `scene`."


@dataclass(frozen=True)
class Document:
    """A block of keys, as yet unchecked.

    Attributes:
        path: the file, or None for values given in code.
        root: the block's place in the file.
        overridden: the keys that were replaced after reading, each with the argument that did it.
    """

    tree: dict[str, Any]
    path: Path | None = None
    text: str = ""
    root: Keys = ()
    overridden: tuple[tuple[Keys, str], ...] = ()

    @classmethod
    def read(cls, path: Path, needs: str = _SCENE_NEEDS) -> Self:
        """`needs` tells the writer of an empty or shapeless file what belongs in it."""
        try:
            return cls._parsed(path, needs)
        except InputError:
            if kind := kind_of(path):
                raise InputError(description_of(path, kind)) from None
            raise

    @classmethod
    def _parsed(cls, path: Path, needs: str) -> Self:
        text = read_text(path)
        try:
            tree = yaml_tree.parse(text)
        except yaml_tree.YamlError as error:
            raise InputError(f"{path}, line {error.line}: {error.problem}") from None
        if not tree:
            raise InputError(f"{path} is empty. {needs}")
        if not isinstance(tree, dict):
            line = yaml_tree.line_of(text, ())
            raise InputError(f"{path}, line {line}: expected lines of `key: value`. {needs}")
        return cls(tree, path, text)

    def part(self, key: str) -> Self:
        """The block under `key`."""
        if not isinstance(self.tree.get(key), dict):
            raise self.error((key,), "expected a block of `key: value` pairs. Restore it.")
        return replace(self, tree=self.tree[key], root=(*self.root, key))

    def folder(self, keys: Keys) -> Path:
        """The folder that a relative path at `keys` counts from."""
        return Path() if self.path is None or self._argument(keys) else self.path.parent

    def validated(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(self.tree)
        except ValidationError as error:
            raise self.error(*first_problem(error)) from None

    def error(self, keys: Keys, problem: str) -> InputError:
        """An error that names the file and line, or the argument, behind the value at `keys`."""
        message = f"{key_path(self.root + keys)}: {problem}" if keys else problem
        if argument := self._argument(keys):
            return InputError(f"{argument}: {message}")
        if self.path is None:
            return InputError(message)
        line = yaml_tree.line_of(self.text, self.root + keys)
        # YAML reads [1,5, 2] as three numbers, so a decimal comma in a list shows only as a wrong count.
        if "numbers" in problem and (found := re.search(r"\d+,\d+(?=, |\])", self.text.split("\n")[line - 1])):
            message += f" If {found[0]} has a decimal comma, write {found[0].replace(',', '.')}."
        return InputError(f"{self.path}, line {line}: {message}")

    def warn(self, keys: Keys, doubt: str) -> None:
        """As `error`, for a value that is used all the same."""
        logging.getLogger(__name__).warning("%s", self.error(keys, doubt))

    def _argument(self, keys: Keys) -> str | None:
        related = (text for changed, text in reversed(self.overridden) if changed[: len(keys)] == keys[: len(changed)])
        return next(related, None) if keys else None
