"""YAML as dicts, lists, strings and None, within limits.

Scalars stay text until the schema says what they are, so `1e-3` and `"0.5"` are numbers where a number belongs, `no`
is a name where a name belongs, and `true` is never 1. The tree is built from the parser's events, because PyYAML's
own composer accepts duplicate keys and overflows the C stack on deep nesting.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml
from yaml import AliasEvent, CollectionEndEvent, CollectionStartEvent, MappingStartEvent, ScalarEvent

from bow_sim.core.wording import Keys, quoted
from bow_sim.formats.files import UNDECODED
from bow_sim.scene.schema import MAX_OBSTACLES, MAX_ROBOTS

MAX_DEPTH = 32
MAX_VALUES = 5_000_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_UNPRINTABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_PASTED_SPACES = re.compile("(?<![^\n:,-])[ \xa0]+")  # web pages indent and separate with no-break spaces
_SURROGATE_PAIR = re.compile(r"\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")  # JSON has them, YAML not
_TOO_MANY_VALUES = f"more than {MAX_VALUES:,} values, counting aliases in full. Use fewer."
_CODE_PAGE = "this line is not UTF-8, and the file does not say which code page it uses. Save it as UTF-8."


class YamlError(Exception):
    """A `problem` with the text itself, on a `line` that counts from 1."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line
        self.problem = problem


def parse(text: str) -> Any:
    """The one document in `text`, or None if there is none."""
    if found := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise YamlError(line, f"{found[0]!r} is not text. Give a YAML file, saved as plain text in UTF-8.")
    _refuse_by_count(text)
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(text, error) from None


def _refuse_by_count(text: str) -> None:
    """Parsing up to a limit takes seconds. Counting punctuation shows at once that most such files are past it."""
    limits = (
        ((",", ": ", "- "), MAX_VALUES, _TOO_MANY_VALUES),
        (
            ("type:", 'type":'),
            MAX_OBSTACLES + MAX_ROBOTS,
            f"more than {MAX_OBSTACLES:,} obstacles. Use a map or a mesh.",
        ),
    )
    for marks, limit, problem in limits:
        if sum(map(text.count, marks)) > limit and sum(map(re.sub("#.*", "", text).count, marks)) > limit:
            raise YamlError(1, f"the file holds {problem}")


def line_of(text: str, keys: Keys) -> int:
    """The line of the value at `keys`, or of its nearest parent that is written out. `text` must parse.

    The text is read again, since keeping every value's line would slow the reading of good files.
    """
    events = _events(text)
    node = next(event for event in events if isinstance(event, ScalarEvent | CollectionStartEvent))
    line = _line(node)
    for key in keys:
        if not isinstance(node, CollectionStartEvent):
            break
        is_mapping = isinstance(node, MappingStartEvent)
        for index, child in enumerate(_children(events)):
            if (index % 2 == 0 and getattr(child, "value", None) == key) if is_mapping else index == key:
                line, node = _line(child), next(events) if is_mapping else child
                break
        else:
            break
    return line


class _Builder:
    def __init__(self, text: str) -> None:
        self._events = _events(text)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def document(self) -> Any:
        tree = None
        for event in self._events:
            if isinstance(event, ScalarEvent | CollectionStartEvent | AliasEvent):
                value = self._node(event, depth=0)
                if tree is not None and value is not None:
                    raise YamlError(_line(event), "a second document starts here. Keep one to a file, without `---`.")
                tree = tree if value is None else value
        return tree

    def _node(self, event: Any, depth: int) -> Any:
        kind, values_before = type(event), self._values
        self._values += 1
        if kind is ScalarEvent:
            value = event.value
            if value in _NULLS and not event.style:
                value = None
            elif UNDECODED in value:
                raise YamlError(_line(event), _CODE_PAGE)
        elif kind is AliasEvent:
            if event.anchor not in self._anchors:
                raise YamlError(_line(event), f"*{event.anchor} is not defined yet. Put &{event.anchor} before it.")
            value, size = self._anchors[event.anchor]
            self._values += size
        elif depth == MAX_DEPTH:
            raise YamlError(_line(event), f"nested more than {MAX_DEPTH} levels deep. Check the brackets and indents.")
        elif kind is MappingStartEvent:
            value = self._mapping(depth + 1)
        else:
            value = self._sequence(depth + 1)
        if self._values > MAX_VALUES:
            raise YamlError(_line(event), _TOO_MANY_VALUES)
        if event.anchor and kind is not AliasEvent:
            self._anchors[event.anchor] = value, self._values - values_before
        return value

    def _sequence(self, depth: int) -> list[Any]:
        items = []
        while not isinstance(event := next(self._events), CollectionEndEvent):
            items.append(self._node(event, depth))
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        while not isinstance(event := next(self._events), CollectionEndEvent):
            key, value = self._node(event, depth), self._node(next(self._events), depth)
            if not isinstance(key, str):
                raise YamlError(_line(event), "a key must be a word. Write `key: value`.")
            if value is None and key[:1].isdigit() and entries:
                last_key, last = next(reversed(entries.items()))
                if isinstance(last, str) and last.lstrip("+-").isdigit():
                    raise YamlError(_line(event), f"{last_key}: {last},{key} has a decimal comma. Write {last}.{key}.")
            if key in entries:
                raise YamlError(_line(event), f"duplicate key {quoted(key)}. Keep one of the two.")
            entries[key] = value
        if "<<" in entries:
            bases = entries.pop("<<")
            for base in bases if isinstance(bases, list) else [bases]:
                if not isinstance(base, dict):
                    raise YamlError(_line(event), "`<<` merges a block of keys. Give it an alias of one.")
                entries = base | entries
        return entries


def _events(text: str) -> Iterator[Any]:
    if "\xa0" in text:
        text = _PASTED_SPACES.sub(lambda found: " " * len(found[0]), text)
    text = _SURROGATE_PAIR.sub(lambda found: json.loads(f'"{found[0]}"'), text)
    return iter(_LOADER(text).get_event, None)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _children(events: Iterator[Any]) -> Iterator[Any]:
    """The first event of each child of the collection that has just been opened."""
    depth = 0
    for event in events:
        if isinstance(event, CollectionEndEvent):
            if depth == 0:
                return
            depth -= 1
        else:
            if depth == 0:
                yield event
            depth += isinstance(event, CollectionStartEvent)


def _syntax_error(text: str, error: yaml.MarkedYAMLError) -> YamlError:
    lines = text.split("\n")
    index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if "\t" in lines[index]:
        return YamlError(index + 1, "YAML does not allow a tab here. Indent with spaces.")
    if UNDECODED in lines[index]:
        return YamlError(index + 1, _CODE_PAGE)
    if lines[index].startswith("```"):
        return YamlError(index + 1, "a Markdown fence is not YAML. Remove the lines that start with ```.")
    opened = f" {error.context} that starts on line {error.context_mark.line + 1}" if error.context_mark else ""
    return YamlError(index + 1, f"not valid YAML: {error.problem}{opened}. Check the brackets, quotes and indents.")
