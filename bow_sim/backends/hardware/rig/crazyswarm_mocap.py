"""Reads the mocap server from Crazyswarm 1's launch file or Crazyswarm2's motion_capture.yaml."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bow_sim.core.errors import InputError
from bow_sim.formats import yaml_tree
from bow_sim.formats.document import Document
from bow_sim.formats.files import read_text

_USUAL_NAMES = ("motion_capture.yaml", "hover_swarm.launch")
_NEEDS = "Give Crazyswarm2's motion_capture.yaml, or the launch file that starts Crazyswarm's server."


@dataclass(frozen=True)
class MocapServer:
    """In Crazyswarm's words. A value that its `file` does not give is empty.

    Attributes:
        has_rigid_bodies: the mocap system tracks the drones itself, and Crazyswarm does not need their markers.
    """

    file: Path
    type: str
    host: str
    port: str
    interface: str
    has_rigid_bodies: bool


def find_mocap_server(drone_list: Path, mocap_file: Path | None) -> MocapServer | None:
    """From the `mocap_file`, or else from a file beside the list that has one of the usual names."""
    if mocap_file is None:
        beside = filter(Path.is_file, map(drone_list.with_name, _USUAL_NAMES))
        return next(filter(None, map(_server_in, beside)), None)
    if server := _server_in(mocap_file):
        return server
    raise InputError(f"{mocap_file} does not say which type of motion capture is used. {_NEEDS}")


def _server_in(path: Path) -> MocapServer | None:
    text = read_text(path)
    is_launch = text.lstrip().startswith("<")
    settings = _launch_parameters(path, text) if is_launch else _node_parameters(Document.read(path, _NEEDS).tree)

    def first(*keys: str) -> str:
        return next((value.strip() for key in keys if isinstance(value := settings.get(key), str)), "")

    kind = first("motion_capture_type" if is_launch else "type").lower().removesuffix("_closed_source")
    if not kind:
        return None
    # Older launch files have a key of their own for each vendor.
    return MocapServer(
        path,
        kind,
        first("hostname", "motion_capture_host_name", f"{kind}_host_name", f"{kind}_server_ip"),
        first(f"{kind}_base_port"),
        first("motion_capture_interface_ip", "interface_ip", f"{kind}_local_ip") if kind == "optitrack" else "",
        first("object_tracking_type", "mode").lower() == "motioncapture",
    )


def _node_parameters(tree: dict[str, Any]) -> dict[str, Any]:
    """Those of the first ROS 2 node that has a `type`, whatever the node is called."""
    blocks = (node.get("ros__parameters") for node in tree.values() if isinstance(node, dict))
    return next((block for block in blocks if isinstance(block, dict) and "type" in block), {})


def _launch_parameters(path: Path, text: str) -> dict[str, Any]:
    """From a ROS 1 launch file's `rosparam` and `param` tags, with each `$(arg NAME)` at its default."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML ({error}). {_NEEDS}") from None
    found: dict[str, Any] = {}
    for tag in root.iter():
        if tag.tag == "param":
            found[tag.get("name", "")] = tag.get("value")
        elif tag.tag == "rosparam" and tag.text:
            try:
                block = yaml_tree.parse(tag.text.rstrip())
            except yaml_tree.YamlError as error:
                line = text.count("\n", 0, max(text.find(tag.text), 0)) + error.line
                raise InputError(f"{path}, line {line}: {error.problem}") from None
            found |= block if isinstance(block, dict) else {}
    defaults = {tag.get("name"): tag.get("value", tag.get("default", "")) for tag in root.iter("arg")}

    def resolved(value: str) -> str:
        value = re.sub(r"\$\(arg +(\w+) *\)", lambda name: defaults.get(name[1], ""), value)
        return "" if "$(" in value else value  # only ROS can tell what $(env ...) would be

    return {key: resolved(value) for key, value in found.items() if isinstance(value, str)}
