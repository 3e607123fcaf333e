"""Writing MuJoCo's XML, which loads thousands of shapes far faster than its editing API adds them."""

from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element, SubElement


def add(parent: Element, tag: str, **attributes: Any) -> Element:
    """Append a child element. An attribute is a string, a number or a flat sequence of numbers."""
    return SubElement(parent, tag, {key: _text(value) for key, value in attributes.items()})


def _text(value: Any) -> str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return " ".join(map(str, value))
    return str(value)


class Document:
    """A model being written: its `root`, and the sections that robots and obstacles add to."""

    def __init__(self) -> None:
        self.root = Element("mujoco")
        add(self.root, "compiler", angle="radian")
        self.assets = add(self.root, "asset")
        self.world = add(self.root, "worldbody")
        self.actuators = add(self.root, "actuator")
