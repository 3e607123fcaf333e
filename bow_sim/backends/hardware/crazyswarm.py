"""Turns Crazyswarm2's crazyflies.yaml into a rig file."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from bow_sim.formats.document import Document

_HEAD = """\
# Made from Crazyswarm2's list of drones. Its firmware_params are left out on purpose: bow-sim sets the PID
# controller and the Kalman estimator itself. That file has no fence and no mocap server, so fill in those two.
version: 1
mocap: {type: vicon, host: }     # as `type` and `hostname` in Crazyswarm2's motion_capture.yaml
fence: {min: , max: }            # [x, y, z] in m, such as [-2, -2, 0] and [2, 2, 2.5]
robots:                          # the names must be those in the scene
"""


class _Drone(BaseModel):
    enabled: bool = True
    uri: str
    type: str = ""


class _Kind(BaseModel):
    big_quad: bool = False
    motion_capture: dict[str, Any] = {}


class _Swarm(BaseModel):
    robots: dict[str, _Drone]
    robot_types: dict[str, _Kind] = {}


def rig_from_crazyswarm(path: Path) -> str:
    """The text of a rig file with every enabled drone. It does not load until the fence and mocap are filled in."""
    document = Document.read(path, "Give Crazyswarm2's crazyflies.yaml.")
    swarm, lines = document.validated(_Swarm), []
    for name, drone in swarm.robots.items():
        if not drone.enabled:
            continue
        kind = swarm.robot_types.get(drone.type, _Kind())
        if kind.motion_capture.get("tracking", "librigidbodytracker") != "vendor":
            lines.append("  # Crazyswarm2 tracked this drone's markers itself. Define it as a rigid body in mocap.")
        if kind.big_quad:
            lines.append("  # This is a big quad. Write a profile for it.")
        profile, key = "" if kind.big_quad else "crazyflie-2.1", json.dumps(name)
        lines.append(f"  {key}: {{profile: {profile}, uri: {json.dumps(drone.uri)}, body: {key}}}")
    if not lines:
        raise document.error(("robots",), "has no drone that is enabled. Enable those that are to fly.")
    return _HEAD + "\n".join(lines)
