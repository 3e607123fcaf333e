"""A scene's objects, and the functions of `sim` that edit and read them while nothing moves."""

import pickle
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from bow_sim.backends.coppeliasim import ttt
from tests.coppeliasim.stand_in.constants import CONSTANTS as C

KINDS = {C[f"primitiveshape_{kind}"]: kind for kind in ("cuboid", "cylinder", "spheroid")}
TYPES = {kind: C[f"object_{kind}_type"] for kind in ("shape", "joint", "dummy", "forcesensor", "script")}


class ApiError(Exception):
    pass


@dataclass
class Buffer:
    """Bytes that pass through Lua untouched."""

    content: bytes


@dataclass
class Object:
    type: str
    alias: str
    frame: np.ndarray = field(default_factory=lambda: np.eye(4))  # in the world
    parent: int = -1
    kind: str | None = None
    size: tuple = (0.0, 0.0, 0.0)
    mesh: tuple | None = None
    parts: list | None = None  # the meshes of a compound
    text: str = ""
    posed: tuple | None = None  # a frame, with its pose
    values: dict = field(default_factory=dict)  # parameters, custom data, mass and so on

    def vertices_and_faces(self):
        if self.mesh:
            return self.mesh
        unit = {
            "cuboid": trimesh.creation.box,
            "cylinder": lambda: trimesh.creation.cylinder(radius=0.5, height=1),
            "spheroid": lambda: trimesh.creation.icosphere(subdivisions=1, radius=0.5),
        }[self.kind]()
        return unit.vertices * self.size, unit.faces


class Scene:
    """Methods in camel case are the functions of `sim` with those names."""

    def __init__(self, unique_id):
        self.unique_id = unique_id
        self.objects = {}
        self.settings = {
            ("int", C["intparam_dynamic_engine"]): C["physics_bullet"],
            ("float", C["floatparam_simulation_time_step"]): 0.05,
            ("float", C["floatparam_physicstimestep"]): 0.005,
            ("bool", "pauseSimulationAtError"): True,
        }
        self._next_handle = 0

    def __getitem__(self, handle):
        if handle not in self.objects:
            raise ApiError("object does not exist.")
        return self.objects[handle]

    def add(self, thing):
        self.objects[self._next_handle] = thing
        self._next_handle += 1
        return self._next_handle - 1

    def children(self, handle):
        return [child for child, thing in self.objects.items() if thing.parent == handle]

    def load(self, content):
        self.objects, self.settings = pickle.loads(content[ttt.HEADER.size :])
        self._next_handle = max(self.objects, default=0) + 1

    def saveScene(self):
        body = pickle.dumps((self.objects, self.settings))
        return ttt.HEADER.pack(ttt.SIGNATURE, ttt.UNCOMPRESSED, len(body)) + body

    def createDummy(self, size):
        return self.add(Object("dummy", "dummy"))

    def createForceSensor(self, options, integers, floats):
        return self.add(Object("forcesensor", "forceSensor"))

    def createJoint(self, kind, mode, options, sizes):
        values = {
            "kind": kind,
            "mode": mode,
            "speed": np.pi / 2,
            C["jointintparam_dynctrlmode"]: C["jointdynctrl_free"],
        }
        return self.add(Object("joint", "joint", values=values))

    def createScript(self, kind, text, options, language):
        values = {C["scriptintparam_type"]: kind, ("bool", "scriptDisabled"): False}
        return self.add(Object("script", "script", text=text, values=values))

    def createPrimitiveShape(self, code, size, options):
        return self._add_shape(kind=KINDS[code], size=tuple(size))

    def createShape(self, options, angle, vertices, indices):
        return self._add_shape(mesh=(np.reshape(vertices, (-1, 3)), np.reshape(indices, (-1, 3))))

    def groupShapes(self, handles):
        parts = [self.objects.pop(handle).mesh for handle in handles]
        whole = trimesh.util.concatenate([trimesh.Trimesh(*part, process=False) for part in parts])
        return self._add_shape(mesh=(np.array(whole.vertices), np.array(whole.faces)), parts=parts)

    def relocateShapeFrame(self, handle, pose):
        assert list(pose) == self.getObjectPose(handle), "a new mesh's frame is the world's, and stays so here"

    def _add_shape(self, **geometry):
        values = {C["shapeintparam_static"]: 1, C["shapeintparam_respondable"]: 0, C["objintparam_visibility_layer"]: 1}
        return self.add(Object("shape", geometry.get("kind", "shape"), values=values, **geometry))

    def removeObjects(self, handles, is_delayed=False):
        for handle in handles:
            parent = self[handle].parent
            for child in self.children(handle):
                self[child].parent = parent
            del self.objects[handle]

    def getObjectsInTree(self, root, kind=C["handle_all"]):
        if root == C["handle_scene"]:
            tree = list(self.objects)
        else:
            tree = [root, *(each for child in self.children(root) for each in self.getObjectsInTree(child))]
        return [handle for handle in tree if kind != C["object_shape_type"] or self[handle].type == "shape"]

    def getObject(self, path, options):
        """A path may have wildcards, and skip levels."""

        def fits(handle):
            aliases = iter(self.getObjectAlias(handle, 2).split("/")[1:-1])
            *above, own = path.split("/")[1:]
            return fnmatchcase(self[handle].alias, own) and all(any(fnmatchcase(a, p) for a in aliases) for p in above)

        return [*filter(fits, self.objects), *[-1] * (options["index"] + 1)][options["index"]]

    def getObjectType(self, handle):
        return TYPES[self[handle].type]

    def getObjectParent(self, handle):
        return self[handle].parent

    def getModelProperty(self, handle):
        return self[handle].values.get("model", C["modelproperty_not_model"])

    def setModelProperty(self, handle, flags):
        self[handle].values["model"] = flags

    def getJointType(self, handle):
        return self[handle].values["kind"]

    def getJointMode(self, handle):
        return self[handle].values["mode"]

    def getBoolProperty(self, target, name):
        return self._properties_of(target)["bool", name]

    def setBoolProperty(self, target, name, value):
        self._properties_of(target)["bool", name] = value

    def _properties_of(self, target):
        return self.settings if target == C["handle_scene"] else self[target].values

    def setObjectParent(self, handle, parent, keep_in_place):
        assert keep_in_place
        self[handle].parent = parent

    def setObjectPose(self, handle, pose, relative_to=-1):
        frame = np.eye(4)
        frame[:3, :3], frame[:3, 3] = Rotation.from_quat(pose[3:]).as_matrix(), pose[:3]
        change = (self[relative_to].frame @ frame if relative_to >= 0 else frame) @ np.linalg.inv(self[handle].frame)
        for each in self.getObjectsInTree(handle):
            self[each].frame = change @ self[each].frame

    def setObjectPosition(self, handle, position):
        self.setObjectPose(handle, [*position, *self.getObjectPose(handle)[3:]])

    def getObjectMatrix(self, handle):
        return self[handle].frame[:3].ravel().tolist()

    def getObjectPosition(self, handle):
        return self[handle].frame[:3, 3].tolist()

    def getObjectPose(self, handle):
        thing = self[handle]
        if thing.posed is None or thing.posed[0] is not thing.frame:  # it is asked for at every step
            thing.posed = (
                thing.frame,
                [*thing.frame[:3, 3].tolist(), *Rotation.from_matrix(thing.frame[:3, :3]).as_quat().tolist()],
            )
        return thing.posed[1]

    def setObjectAlias(self, handle, alias):
        self[handle].alias = alias

    def getObjectAlias(self, handle, option):
        thing = self[handle]
        if option == -1:
            return thing.alias
        twins = [each for each in self.children(thing.parent) if self[each].alias == thing.alias]
        above = self.getObjectAlias(thing.parent, option) if thing.parent >= 0 else ""
        return f"{above}/{thing.alias}" + (f"[{twins.index(handle)}]" if len(twins) > 1 else "")

    def getShapeMesh(self, handle):
        vertices, faces = self[handle].vertices_and_faces()
        return vertices.ravel().tolist(), faces.ravel().tolist(), []

    def getShapeGeomInfo(self, handle):
        codes = {kind: code for code, kind in KINDS.items()}
        thing = self[handle]
        return (6, codes[thing.kind], [*thing.size, 0.0]) if thing.kind else (0, 0, [0.0] * 4)

    def getShapeBB(self, handle):
        thing = self[handle]
        if thing.kind:
            return list(thing.size), [0.0] * 6 + [1.0]
        low, high = thing.mesh[0].min(axis=0), thing.mesh[0].max(axis=0)
        return (high - low).tolist(), [*((low + high) / 2).tolist(), 0.0, 0.0, 0.0, 1.0]

    def packDoubleTable(self, numbers):
        return Buffer(np.array(numbers, "<f8").tobytes())

    def packInt32Table(self, numbers):
        return Buffer(np.array(numbers, "<i4").tobytes())

    def unpackDoubleTable(self, content):
        return np.frombuffer(content, "<f8").tolist()

    def unpackInt32Table(self, content):
        return np.frombuffer(content, "<i4").tolist()

    def setObjectInt32Param(self, handle, parameter, value):
        self[handle].values[parameter] = value

    def getObjectInt32Param(self, handle, parameter):
        return self[handle].values[parameter]

    def writeCustomStringData(self, handle, tag, text):
        self[handle].values[tag] = text

    def readCustomStringData(self, handle, tag):
        return self[handle].values.get(tag)

    def setEngineFloatParam(self, parameter, handle, value):
        self[handle].values[parameter] = value

    def setShapeColor(self, handle, name, component, colour):
        self[handle].values["colour", component] = colour

    def setShapeMass(self, handle, mass):
        self[handle].values["mass"] = mass

    def setShapeInertia(self, handle, matrix, frame):
        self[handle].values |= {"inertia": matrix[::4], "centre": frame[3::4]}

    def getShapeMass(self, handle):
        return self[handle].values["mass"]

    def getShapeInertia(self, handle):
        values = self[handle].values
        return np.diag(values["inertia"]).ravel().tolist(), np.column_stack(
            [np.eye(3), values["centre"]]
        ).ravel().tolist()

    def getJointTargetVelocity(self, handle):
        return self[handle].values["speed"]

    def getJointTargetForce(self, handle):
        return self[handle].values["torque"]

    def setJointTargetForce(self, handle, torque):
        self[handle].values["torque"] = torque

    def setJointTargetVelocity(self, handle, speed):
        self[handle].values["speed"] = speed
