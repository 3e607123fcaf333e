"""Replaces values in a document, as `--set key.path=value` asks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from bow_sim.core.arguments import listed
from bow_sim.core.errors import InputError
from bow_sim.core.wording import Keys, key_path
from bow_sim.formats import yaml_tree
from bow_sim.formats.document import Document
from bow_sim.scene.section import displaced_by


@dataclass(frozen=True)
class Override:
    """A new `value` for `keys`. Messages blame `argument` for it. If `for_sole_robot`, a team is refused."""

    keys: Keys
    value: Any
    argument: str
    for_sole_robot: bool = False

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
        if self.for_sole_robot and isinstance(robots := document.tree.get("robots"), list) and len(robots) > 1:
            remedy = f"Say which, as in --set 'robots.0.{self.keys[2]}=[1, 2]'."
            raise InputError(f"{self.argument}: the scene has {len(robots)} robots. {remedy}")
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
        if self.keys[0] in ("robots", "obstacles") and depth == len(self.keys) - 1 == 2 and self.value:
            entries = {name: value for name, value in entries.items() if name not in displaced_by(key)}
        return entries | {key: self._replaced(entries.get(key), depth + 1)}


def task_overrides(start: str | Sequence[float] | None, goals: Sequence[str | Sequence[float]]) -> list[Override]:
    """A new start and new goals for a scene's only robot. A point is numbers, or text such as `1.5,-2`."""
    overrides = []
    if start is not None:
        overrides.append(Override(("robots", 0, "start"), _point(start), _as_option("start", start), True))
    if goals:
        points, argument = [_point(goal) for goal in goals], " ".join(_as_option("goal", goal) for goal in goals)
        values = {"goal": points[0], "goals": None} if len(points) == 1 else {"goal": None, "goals": points}
        overrides += [Override(("robots", 0, key), value, argument, True) for key, value in values.items()]
    return overrides


def _point(given: str | Sequence[float]) -> list[Any]:
    return coordinates_in(given) if isinstance(given, str) else listed(given, "The point", "two or three numbers in m")


def coordinates_in(point: str) -> list[str]:
    """Each as it is written, from `4,3,1.5` or `4 3 1.5`, with or without brackets."""
    text = point.strip("[]() ")
    # In `1,5 2` the space separates, so the comma is a decimal one and must reach the number's own check.
    return text.split() if re.search(r"[^,\s]\s+[^,\s]", text) else text.split(",")


def _as_option(name: str, point: str | Sequence[float]) -> str:
    return f"--{name} {point}" if isinstance(point, str) else f"{name}={point}"
