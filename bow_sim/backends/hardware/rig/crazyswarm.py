"""Turns the files of a Crazyswarm or Crazyswarm2 set-up into a rig file."""

import json
import re
from pathlib import Path
from typing import get_args

from bow_sim.backends.hardware.rig.crazyswarm_lists import Drone, read_drones
from bow_sim.backends.hardware.rig.crazyswarm_mocap import MocapServer, find_mocap_server
from bow_sim.backends.hardware.rig.rig_file import MocapType

_HEAD = """\
# Made from Crazyswarm's list of drones. Its firmware parameters are left out on purpose: bow-sim sets the PID
# controller and the Kalman estimator itself. Fill in the blanks, which Crazyswarm's files do not give.
version: 1
"""
_WITHOUT_MOCAP = "# Drones with a Lighthouse or Loco deck need no mocap: give them `pose: onboard` in place of `body`."
_UNKNOWN_MOCAP = "mocap: {type: vicon, host: }     # no file beside the list names the server; try --mocap FILE"
_ROOM = """\
fence: {min: , max: }            # [x, y, z] in m, such as [-2, -2, 0] and [2, 2, 2.5]
robots:                          # the names must be those in the scene"""
_BRUSHLESS = re.compile(r"(?i:brushless|(\d|\b|_)bl(\b|_))|[a-z]BL")  # in a type's name, as in cf21bl or defaultBL


def rig_from_crazyswarm(path: Path, mocap_file: Path | None = None) -> str:
    """The text of a rig file with every enabled drone. It does not load until the room is filled in.

    Without a `mocap_file`, the one beside the list is read, if there is one.
    """
    drones, server = read_drones(path), find_mocap_server(path, mocap_file)
    mocap = [_WITHOUT_MOCAP, *_mocap_lines(server)] if any(_is_tracked(drone, server) for drone in drones) else []
    return _HEAD + "\n".join([*mocap, _ROOM, *(line for drone in drones for line in _robot_lines(drone, server))])


def _is_tracked(drone: Drone, server: MocapServer | None) -> bool:
    return drone.kind.motion_capture.enabled and not (server and server.type == "none")


def _mocap_lines(server: MocapServer | None) -> list[str]:
    if server is None:
        return [_UNKNOWN_MOCAP]
    lines, types = [f"# The server is that of {json.dumps(server.file.name)}."], get_args(MocapType)
    if server.type not in types:
        lines.append(f"# Its type {json.dumps(server.type)} is not one of {', '.join(types)}. Try streaming as vrpn.")
    keys = [f"type: {server.type * (server.type in types)}", f"host: {server.host and json.dumps(server.host)}"]
    optional = {"port": server.port, "interface": server.interface}
    keys += [f"{key}: {text if text.isdecimal() else json.dumps(text)}" for key, text in optional.items() if text]
    return [*lines, f"mocap: {{{', '.join(keys)}}}"]


def _robot_lines(drone: Drone, server: MocapServer | None) -> list[str]:
    lines, is_tracked, tracking = [], _is_tracked(drone, server), drone.kind.motion_capture.tracking
    if not is_tracked:
        lines.append("  # It has no motion capture, so it needs a Lighthouse or Loco deck. Flow will not do.")
    elif not (tracking == "vendor" if tracking else server and server.has_rigid_bodies):
        lines.append("  # Crazyswarm may have tracked this drone's markers itself. Define it as a rigid body in mocap.")
    if drone.kind.big_quad:
        lines.append("  # This is a big quad. Write a profile for it.")
    profile = "" if drone.kind.big_quad else "crazyflie-2.1" + "-brushless" * bool(_BRUSHLESS.search(drone.type))
    key = json.dumps(drone.name, ensure_ascii=False)
    source = f"body: {key}" if is_tracked else "pose: onboard"
    return [*lines, f"  {key}: {{profile: {profile}, uri: {json.dumps(drone.uri)}, {source}}}"]
