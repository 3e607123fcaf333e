"""Replaces values in a document, as `--set key.path=value` asks."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

from bow_sim.errors import InputError
from bow_sim.scene import yaml_tree
from bow_sim.scene.document import Document
from bow_sim.scene.section import Keys, key_path


@dataclass(frozen=True)
class Override:
    """A new `value` for `keys`. Messages blame `argument` for it."""

    keys: Keys
    value: Any
    argument: str

    @classmethod
    def parse(cls, setting: str) -> Self:
        """From `robots.0.radius=0.2` or `robots[0].radius=0.2`. The value is YAML."""
        argument = f"--set {setting}"
        path, equals, text = setting.partition("=")
        words = re.findall(r"[^.\[\]\s]+", path)
        if not equals or not words or not text.strip() or len(words) > yaml_tree.MAX_DEPTH:
            raise InputError(f"{argument}: write key.path=value, such as robots.0.limits.max_speed=2.")
        try:
            value = yaml_tree.parse(text)
        except yaml_tree.YamlError as error:
            raise InputError(f"{argument}: {error.problem}") from None
        return cls(tuple(int(word) if re.fullmatch("[0-9]{1,9}", word) else word for word in words), value, argument)

    def applied_to(self, document: Document) -> Document:
        overridden = (*document.overridden, (self.keys, self.argument))
        return replace(document, tree=self._replaced(document.tree, depth=0), overridden=overridden)

    def _replaced(self, node: Any, depth: int) -> Any:
        """A changed copy, since a YAML alias may share `node` with another part of the tree."""
        if depth == len(self.keys):
            return self.value
        key, parent = self.keys[depth], key_path(self.keys[:depth])
        if isinstance(node, list | tuple):
            if not isinstance(key, int) or key >= len(node):
                remedy = f"Follow it with an index from 0 to {len(node) - 1}." if node else "Set the whole list."
                raise InputError(f"{self.argument}: {parent} is a list of {len(node)}. {remedy}")
            return [*node[:key], self._replaced(node[key], depth + 1), *node[key + 1 :]]
        if isinstance(key, int) or not isinstance(node, dict | None):
            raise InputError(f"{self.argument}: {parent} has no part {key!r}. Set {parent} as a whole.")
        entries = node or {}
        return entries | {key: self._replaced(entries.get(key), depth + 1)}
