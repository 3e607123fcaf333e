"""Reads the drones from a crazyflies.yaml, in any of the three layouts that Crazyswarm and Crazyswarm2 have had."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AliasChoices, BaseModel, BeforeValidator, Field, model_validator

from bow_sim.formats.document import Document

_NEEDS = "Give the crazyflies.yaml of Crazyswarm or Crazyswarm2."
_STOCK_BIG_QUADS = ("medium", "large")  # types that Crazyswarm 1 ships


class _Foreign(BaseModel):
    """Part of another tool's file. Keys that are unknown or blank are ignored."""

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        return {key: value for key, value in given.items() if value is not None} if isinstance(given, dict) else given


class _Tracking(_Foreign):
    enabled: bool = True
    tracking: str | None = None


class Kind(_Foreign):
    """What a file says of a type of drone."""

    big_quad: bool = Field(False, validation_alias=AliasChoices("big_quad", "bigQuad"))
    motion_capture: _Tracking = _Tracking()


@dataclass(frozen=True)
class Drone:
    """`name` is also that of its rigid body."""

    name: str
    uri: str
    type: str
    kind: Kind


def _as_ros_reads_it(given: Any) -> Any:
    """An id is the last byte of a radio address, so some write it in hexadecimal. To ROS, 010 is octal."""
    if isinstance(given, str) and re.fullmatch("0x[0-9a-fA-F]{1,8}|0[0-7]{1,8}", given):
        return int(given, 16 if "x" in given else 8)
    return given


class _Numbered(_Foreign):
    id: Annotated[int, Field(ge=0, le=255), BeforeValidator(_as_ros_reads_it)]
    channel: Annotated[int, Field(ge=0, le=125)]
    type: str = "default"


class _Named(_Foreign):
    enabled: bool = True
    uri: str
    type: str = ""


class _FirstList(_Foreign):
    crazyflies: tuple[_Numbered, ...] = ()


class _FirstTypes(_Foreign):
    types: dict[str, Kind] = Field(alias="crazyflieTypes")


class _SecondList(_Foreign):
    robots: dict[str, _Named] = {}
    robot_types: dict[str, Kind] = {}


def is_crazyswarm_list(tree: dict[str, Any]) -> bool:
    """Whether a file is surely such a list. A rig has `robots` too, so that key alone does not tell."""
    return "robot_types" in tree or "crazyflies" in tree or any("initial_position" in each for each in _blocks(tree))


def read_drones(path: Path) -> list[Drone]:
    """The enabled drones. Older layouts keep the types in a second file, which is read if it lies beside the list."""
    document = Document.read(path, _NEEDS)
    if "crazyflies" in document.tree:
        key, drones = "crazyflies", _numbered(document, path.with_name("crazyflieTypes.yaml"))
    elif "robots" in document.tree:
        swarm = document.validated(_SecondList)
        key, drones = "robots", _enabled(swarm.robots, swarm.robot_types)
    else:
        key, drones = "", _at_top_level(document, path.with_name("crazyflie_types.yaml"))
    if not drones:
        raise document.error((key,) if key else (), "has no drone that is enabled. Enable those that are to fly.")
    return drones


def _numbered(document: Document, types_file: Path) -> list[Drone]:
    """Crazyswarm 1 makes names and addresses from the ids, and gives each channel a radio, in rising order."""
    entries = document.validated(_FirstList).crazyflies
    kinds = {name: Kind(big_quad=True) for name in _STOCK_BIG_QUADS}
    if types_file.is_file():
        kinds |= Document.read(types_file, "It needs `crazyflieTypes`.").validated(_FirstTypes).types
    channels, drones = sorted({entry.channel for entry in entries}), {}
    for index, entry in enumerate(entries):
        if entry.id in drones:
            raise document.error(("crazyflies", index, "id"), f"{entry.id} is taken. Give each drone its own.")
        uri = f"radio://{channels.index(entry.channel)}/{entry.channel}/2M/E7E7E7E7{entry.id:02X}"
        drones[entry.id] = Drone(f"cf{entry.id}", uri, entry.type, kinds.get(entry.type, Kind()))
    return list(drones.values())


def _at_top_level(document: Document, types_file: Path) -> list[Drone]:
    """Crazyswarm2 until August 2022."""
    entries = {
        name: document.part(name).validated(_Named)
        for name, block in document.tree.items()
        if isinstance(block, dict) and block.keys() & {"uri", "initial_position"}
    }
    if not entries:
        raise document.error((), f"lists no drones: it has no `crazyflies`, `robots` or `uri`. {_NEEDS}")
    kinds: dict[str, Kind] = {}
    if types_file.is_file():
        types = Document.read(types_file, "It needs a block for each type of drone.")
        used = (entry.type for entry in entries.values() if types.tree.get(entry.type))
        kinds = {name: types.part(name).validated(Kind) for name in used}
    return _enabled(entries, kinds)


def _enabled(entries: dict[str, _Named], kinds: dict[str, Kind]) -> list[Drone]:
    return [
        Drone(name, entry.uri.strip(), entry.type, kinds.get(entry.type, Kind()))
        for name, entry in entries.items()
        if entry.enabled
    ]


def _blocks(tree: dict[str, Any]) -> list[dict[str, Any]]:
    return [each for each in tree.values() if isinstance(each, dict)]
