"""Scenes like a user's, built through the API: the stock Quadcopter and Pioneer by their trees and their sizes."""

import math

from scipy.spatial.transform import Rotation

from tests.coppeliasim.helpers import add_shape

PIONEER_RADIUS, QUADCOPTER_RADIUS = 0.314, 0.213  # m, about the axle, and about the middle of the underside
AXLE_AHEAD = 0.0445  # m

# Either would wreck a run if it were left on.
BOLTING = """
sim = require('sim')
function sysCall_dyn() sim.setJointTargetVelocity(%d, 9) sim.setJointTargetVelocity(%d, 9) end
"""
SHOVING = """
sim = require('sim')
function sysCall_dyn() sim.addForceAndTorque(%d, {3, 0, 0}, {0, 0, 0}) end
"""
# An obstacle that goes from `origin` at `velocity`, from the time `t` on.
CROSSING = """
sim = require('sim')
function sysCall_actuation()
    local s = math.max(sim.getSimulationTime() - %f, 0)
    sim.setObjectPosition(%d, {%f + s * %f, %f + s * %f, %f})
end
"""


def pose(*position, **turn):
    return [*position, *Rotation.from_euler("".join(turn) or "z", [*turn.values()] or [0]).as_quat().ravel().tolist()]


def set_flag(user, handle, name, value):
    user.call("setObjectInt32Param", handle, user.constant(name), value)


def add_solid(user, kind, size, at, alias="wall", parent=-1):
    shape = add_shape(user, kind, size, at, alias, parent)
    set_flag(user, shape, "shapeintparam_respondable", 1)
    return shape


def add_dummy(user, alias, at, parent=-1):
    return _adopted(user, user.call("createDummy", 0.01), alias, at, parent)


def add_mesh(user, mesh, alias):
    shape = user.call("createShape", 0, 0.0, mesh.vertices.ravel().tolist(), mesh.faces.ravel().tolist())
    user.call("setObjectAlias", shape, alias)
    return shape


def add_script(user, text, parent=-1):
    script = user.call("createScript", user.constant("scripttype_simulation"), text, 0, "lua")
    user.call("setObjectAlias", script, "Script")
    user.call("setObjectParent", script, parent, True)
    return script


def add_crossing(user, shape, origin, velocity, t=0.0):
    (x, y, z), (vx, vy) = origin, velocity
    return add_script(user, CROSSING % (t, shape, x, vx, y, vy, z))


def empty(user):
    """Take away the default scene, and any robot in it."""
    if default := user.call("getObjectsInTree", user.constant("handle_scene")):
        user.call("removeObjects", default)


def add_floor(user, height=0.0, size=(10, 8), center=(0, 0)):
    """As the stock one: a hidden slab with a visible child."""
    at = pose(*center, height - 0.1)
    slab = add_solid(user, "cuboid", (*size, 0.2), at, "Floor")
    set_flag(user, slab, "objintparam_visibility_layer", 256)
    _set_friction(user, slab, 1.0)
    add_shape(user, "cuboid", (*size, 0.2), at, "box", slab)
    return slab


def add_pioneer(user, x, y, floor=0.0, yaw=0.0, alias="PioneerP3DX", motors=("leftMotor", "rightMotor"), flip=False):
    """With its axle's middle at x and y. With `flip`, a positive speed turns its right wheel backwards."""
    base = _add_link(user, "cuboid", (0.4, 0.26, 0.14), pose(-AXLE_AHEAD, 0, 0.139), alias, -1, 12.0, 0.0)
    add_shape(user, "cuboid", (0.4, 0.39, 0.01), pose(-AXLE_AHEAD, 0, 0.235), "visible", base)
    joints = []
    for name, side in zip(motors, (1, -1), strict=True):
        at = pose(0, side * 0.1655, 0.0975, x=math.pi / 2 if flip and side < 0 else -math.pi / 2)
        kind, mode = user.constant("joint_revolute_subtype"), user.constant("jointmode_dynamic")
        joints.append(joint := _adopted(user, user.call("createJoint", kind, mode, 0, [0.05, 0.02]), name, at, base))
        set_flag(user, joint, "jointintparam_dynctrlmode", user.constant("jointdynctrl_velocity"))
        user.call("setJointTargetForce", joint, 0.2)  # too weak for its plans
        user.call("setJointTargetVelocity", joint, 1.05)
        _add_link(user, "spheroid", [0.195] * 3, at, "wheel", joint, 3.0, 1.0)
    at = pose(-0.2, 0, 0.035)
    _add_link(user, "spheroid", [0.07] * 3, at, "caster", _add_sensor(user, "link", at, base), 2.0, 0.0)
    add_script(user, BOLTING % tuple(joints), base)
    user.call("setModelProperty", base, 0)
    at = pose(x - AXLE_AHEAD * math.cos(yaw), y - AXLE_AHEAD * math.sin(yaw), floor + 0.139, z=yaw)
    user.call("setObjectPose", base, at)
    return base


def add_quadcopter(user, x, y, z, yaw=0.0, alias="Quadcopter", rotor="propeller"):
    """With its underside at z."""
    base = _add_link(user, "cuboid", (0.3, 0.02, 0.02), pose(0, 0, 0.012), alias, -1, 0.12, 1.0)
    for ahead, left in ((1, 1), (-1, 1), (-1, -1), (1, -1)):
        at = pose(0.092 * ahead, 0.092 * left, 0.012)
        _add_link(
            user, "cylinder", (0.16, 0.16, 0.024), at, "respondable", _add_sensor(user, rotor, at, base), 0.1, 1.0
        )
    add_shape(user, "spheroid", [0.2] * 3, pose(0, 0, 0), "target", add_dummy(user, "base", pose(0, 0, 0), base))
    add_script(user, SHOVING % base, base)
    user.call("setModelProperty", base, 0)
    user.call("setObjectPose", base, pose(x, y, z + 0.012, z=yaw))
    return base


def find(user, path):
    handles = user.call("getObjectsInTree", user.constant("handle_scene"))
    return next(each for each in handles if user.call("getObjectAlias", each, 2) == path)


def _adopted(user, handle, alias, at, parent):
    user.call("setObjectAlias", handle, alias)
    user.call("setObjectPose", handle, at)
    user.call("setObjectParent", handle, parent, True)
    return handle


def _add_sensor(user, alias, at, parent):
    return _adopted(user, user.call("createForceSensor", 0, [0, 1, 1, 0, 0], [0.01, 0, 0, 0, 0]), alias, at, parent)


def _add_link(user, kind, size, at, alias, parent, mass, friction):
    shape = add_solid(user, kind, size, at, alias, parent)
    set_flag(user, shape, "shapeintparam_static", 0)
    set_flag(user, shape, "shapeintparam_respondable_mask", 0xFF00)
    _set_friction(user, shape, friction)
    user.call("setShapeMass", shape, mass)
    inertia = mass * max(*size, 0.15) ** 2 / 10
    user.call(
        "setShapeInertia", shape, [inertia, 0, 0, 0, inertia, 0, 0, 0, inertia], [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0]
    )
    return shape


def _set_friction(user, shape, friction):
    for name in ("bullet_body_oldfriction", "bullet_body_friction"):
        user.call("setEngineFloatParam", user.constant(name), shape, friction)
