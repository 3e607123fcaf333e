"""Turns Crazyswarm2's crazyflies.yaml into a rig file."""

import json
import re
from pathlib import Path

from pydantic import BaseModel

from bow_sim.formats.document import Document

_HEAD = """\
# Made from Crazyswarm2's list of drones. Its firmware_params are left out on purpose: bow-sim sets the PID
# controller and the Kalman estimator itself. Fill in what that file lacks.
version: 1
"""
_MOCAP = """\
# Drones with a Lighthouse or Loco deck need no mocap: give them `pose: onboard` in place of `body`.
mocap: {type: vicon, host: }     # as `type` and `hostname` in Crazyswarm2's motion_capture.yaml
"""
_ROOM = """\
fence: {min: , max: }            # [x, y, z] in m, such as [-2, -2, 0] and [2, 2, 2.5]
robots:                          # the names must be those in the scene
"""
_BRUSHLESS = re.compile(r"brushless|(\d|\b|_)bl(\b|_)", re.IGNORECASE)  # in a type's name, as in cf21bl


class _Drone(BaseModel):
    enabled: bool = True
    uri: str
    type: str = ""


class _Tracking(BaseModel):
    enabled: bool = True
    tracking: str = "librigidbodytracker"


class _Kind(BaseModel):
    big_quad: bool = False
    motion_capture: _Tracking = _Tracking()


class _Swarm(BaseModel):
    robots: dict[str, _Drone]
    robot_types: dict[str, _Kind] = {}


def rig_from_crazyswarm(path: Path) -> str:
    """The text of a rig file with every enabled drone. It does not load until the room is filled in."""
    document = Document.read(path, "Give Crazyswarm2's crazyflies.yaml.")
    swarm, lines, needs_mocap = document.validated(_Swarm), [], False
    for name, drone in swarm.robots.items():
        if not drone.enabled:
            continue
        kind = swarm.robot_types.get(drone.type, _Kind())
        is_tracked = kind.motion_capture.enabled
        needs_mocap |= is_tracked
        if not is_tracked:
            lines.append("  # Its type has no motion capture, so it needs a Lighthouse or Loco deck. Flow will not do.")
        elif kind.motion_capture.tracking != "vendor":
            lines.append("  # Crazyswarm2 tracked this drone's markers itself. Define it as a rigid body in mocap.")
        if kind.big_quad:
            lines.append("  # This is a big quad. Write a profile for it.")
        profile = "" if kind.big_quad else "crazyflie-2.1" + "-brushless" * bool(_BRUSHLESS.search(drone.type))
        key = json.dumps(name)
        source = f"body: {key}" if is_tracked else "pose: onboard"
        lines.append(f"  {key}: {{profile: {profile}, uri: {json.dumps(drone.uri)}, {source}}}")
    if not lines:
        raise document.error(("robots",), "has no drone that is enabled. Enable those that are to fly.")
    return _HEAD + _MOCAP * needs_mocap + _ROOM + "\n".join(lines)
