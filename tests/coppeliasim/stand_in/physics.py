"""A scene in motion. Its methods in camel case take the place of the scene's while a simulation runs."""

from xml.etree.ElementTree import tostring

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from bow_sim.backends.builtin.mjcf import Document, add
from bow_sim.backends.builtin.obstacles import add_obstacles
from bow_sim.scene.schema import Mesh
from tests.backends.harness import drone, room_scene
from tests.coppeliasim.stand_in.constants import CONSTANTS as C


class Physics:
    def __init__(self, scene, step):
        self._scene, self._step = scene, step
        self._document = document = Document()
        add(document.root, "option", timestep=step, integrator="implicitfast", cone="elliptic", impratio=50)
        add(add(document.root, "default"), "geom", solref=(2 * step, 1))
        solids = {h: thing for h, thing in scene.objects.items() if thing.values.get(C["shapeintparam_respondable"])}
        for handle, thing in solids.items():
            if thing.mesh and thing.values[C["shapeintparam_static"]]:
                self._add_mesh(handle)
            elif thing.values[C["shapeintparam_static"]]:
                self._add_geom(add(document.world, "body", name=handle, mocap="true", **_pose(thing.frame)), thing)
            elif thing.parent < 0 or scene[thing.parent].type not in ("joint", "forcesensor"):
                add(self._add_body(document.world, handle, np.eye(4)), "freejoint", name=handle)
        self._model = model = mujoco.MjModel.from_xml_string(tostring(document.root, encoding="unicode"))
        self._data = data = mujoco.MjData(model)
        self._shapes = [int(model.body(body).name) for body in model.geom_bodyid]
        self._bodies = {handle: data.body(str(handle)) for handle in solids}
        self._mocaps = {handle: index for handle in solids if (index := model.body(str(handle)).mocapid[0]) >= 0}
        # A mesh's body is at the origin, with the corners where they were at the start.
        self._offsets = {h: np.linalg.inv(solids[h].frame) if solids[h].mesh else np.eye(4) for h in self._mocaps}
        self._dynamic = {handle: body for handle, body in self._bodies.items() if handle not in self._mocaps}
        self._joints = {int(model.joint(index).name): data.joint(index) for index in range(model.njnt)}
        self._motors = {int(model.actuator(index).name): index for index in range(model.nu)}
        for joint, motor in self._motors.items():
            data.ctrl[motor] = scene[joint].values["speed"]
        self._touching = set()
        mujoco.mj_kinematics(model, data)

    def begin_step(self):
        self._touching.clear()
        self._data.xfrc_applied[:] = 0

    def advance(self):
        mujoco.mj_step(self._model, self._data)
        mujoco.mj_kinematics(self._model, self._data)
        if self._data.ncon:
            self._touching.update(map(tuple, self._data.contact.geom.tolist()))

    def getObjectMatrix(self, handle):
        if (body := self._dynamic.get(handle)) is None:
            return self._scene.getObjectMatrix(handle)
        turn, (x, y, z) = body.xmat.tolist(), body.xpos.tolist()
        return [*turn[:3], x, *turn[3:6], y, *turn[6:], z]

    def getObjectPosition(self, handle):
        return self.getObjectMatrix(handle)[3::4]

    def setObjectPosition(self, handle, position):
        self.setObjectPose(handle, [*position, *self._scene.getObjectPose(handle)[3:]])

    def setObjectPose(self, handle, pose):
        assert handle not in self._dynamic, "only what is static may be moved by hand"
        self._scene.setObjectPose(handle, pose)
        for each in self._mocaps.keys() & self._scene.getObjectsInTree(handle):
            self._place(each, self._scene[each].frame @ self._offsets[each])

    def removeObjects(self, handles, is_delayed=False):
        self._scene.removeObjects(handles)
        for each in self._mocaps.keys() & handles:
            self._data.mocap_pos[self._mocaps[each]] = (0, 0, -1000)

    def getVelocity(self, handle):
        twist = self._joints[handle].qvel
        return twist[:3].tolist(), (self._bodies[handle].xmat.reshape(3, 3) @ twist[3:]).tolist()

    def addForceAndTorque(self, handle, force, torque):
        reset = C["handleflag_resetforcetorque"]
        applied = self._bodies[handle & ~reset].xfrc_applied
        applied[:] = force + torque if handle & reset else applied + (force + torque)

    def setJointTargetVelocity(self, handle, speed):
        self._data.ctrl[self._motors[handle]] = speed

    def getContactInfo(self, physics_step, handle, index):
        pairs = [pair for geoms in self._touching if handle in (pair := [self._shapes[geom] for geom in geoms])]
        return (pairs[index], [0, 0, 0], [0, 0, 1], [0, 0, 1]) if index < len(pairs) else ([], [], [], [])

    def _place(self, handle, frame):
        pose, index = _pose(frame), self._mocaps[handle]
        self._data.mocap_pos[index], self._data.mocap_quat[index] = pose["pos"], pose["quat"]

    def _add_mesh(self, handle):
        thing, mesh = self._scene[handle], Mesh(file="unread.stl")
        vertices, faces = thing.mesh
        vars(mesh)["triangles"] = (vertices @ thing.frame[:3, :3].T + thing.frame[:3, 3])[faces]
        add_obstacles(self._document, room_scene(drone()).model_copy(update={"obstacles": (mesh,)}))
        self._document.world[-1].attrib.update(name=str(handle), mocap="true")
        for geom in self._document.world[-1]:
            geom.attrib.update(_masks(thing))

    def _add_geom(self, body, thing, **attributes):
        attributes |= _masks(thing)
        if thing.mesh:
            for vertices, _ in thing.parts or [thing.mesh]:
                name = f"part{len(self._document.assets)}"
                add(self._document.assets, "mesh", name=name, vertex=vertices.ravel())
                add(body, "geom", type="mesh", mesh=name, **attributes)
        else:
            x, y, z = np.array(thing.size) / 2
            shapes = {"cuboid": ("box", (x, y, z)), "cylinder": ("cylinder", (x, z)), "spheroid": ("sphere", x)}
            add(body, "geom", type=shapes[thing.kind][0], size=shapes[thing.kind][1], **attributes)

    def _add_body(self, parent, handle, parent_frame):
        thing = self._scene[handle]
        body = add(parent, "body", name=handle, **_pose(np.linalg.inv(parent_frame) @ thing.frame))
        values = thing.values
        add(body, "inertial", pos=values["centre"], mass=values["mass"], diaginertia=values["inertia"])
        friction = values[C["bullet_body_oldfriction"]]
        self._add_geom(body, thing, priority=1, **({"friction": friction} if friction else {"condim": 1}))
        for link in self._scene.children(handle):
            for part in self._scene.children(link) if self._scene[link].type in ("joint", "forcesensor") else ():
                child = self._add_body(body, part, thing.frame)
                if self._scene[link].type == "joint":
                    self._add_motor(child, link, self._scene[part].values["inertia"][2])
        return body

    def _add_motor(self, body, joint, inertia):
        add(body, "joint", name=joint, axis=(0, 0, 1))
        values = self._scene[joint].values
        if values.get(C["jointintparam_dynctrlmode"]) == C["jointdynctrl_velocity"]:
            limits = (-values["torque"], values["torque"])
            add(
                self._document.actuators,
                "velocity",
                name=joint,
                joint=joint,
                kv=inertia / self._step,
                forcerange=limits,
            )


def _pose(frame):
    return {"pos": frame[:3, 3], "quat": np.roll(Rotation.from_matrix(frame[:3, :3]).as_quat(), 1)}


def _masks(thing):
    """Shapes of different trees respond to each other if the upper bytes of their masks share a bit."""
    bits = str(thing.values.get(C["shapeintparam_respondable_mask"], 0xFFFF) >> 8)
    return {"contype": bits, "conaffinity": bits}
