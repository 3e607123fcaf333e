"""The application: scene tabs, the simulation's life cycle, and the one list of functions that may be called."""

from copy import deepcopy
from itertools import count

from tests.coppeliasim.stand_in.constants import CONSTANTS as C
from tests.coppeliasim.stand_in.objects import ApiError, Scene
from tests.coppeliasim.stand_in.physics import Physics
from tests.coppeliasim.stand_in.script import Script

STOPPED, PAUSED, RUNNING = C["simulation_stopped"], C["simulation_paused"], C["simulation_advancing_running"]
KEEP_CURRENT = "@keepCurrent"


class Simulator:
    """Methods in camel case are the functions of `sim` with those names."""

    def __init__(self):
        self.version = 41000
        self.state, self.time = STOPPED, 0.0
        self.is_stepping = False
        self.trail_points = []
        self._ids = count()
        self._tabs = []
        self._named, self._scripts, self._physics = {}, {}, None
        self.loadScene(KEEP_CURRENT)

    def call(self, name, *arguments):
        owner = self._physics if hasattr(self._physics, name) else self if hasattr(self, name) else self._scene
        return getattr(owner, name)(*arguments)

    def advance(self):
        period = self.getFloatParam(C["floatparam_simulation_time_step"])
        step = self.getFloatParam(C["floatparam_physicstimestep"])
        self._physics = self._physics or Physics(self._scene, step)
        self._physics.begin_step()
        if self.getInt32Param(C["intparam_dynamic_engine"]) == C["physics_bullet"]:
            for _ in range(round(period / step)):
                self._call_scripts("sysCall_dyn", {"afterStep": False, "dt": step})
                self._physics.advance()
                self._call_scripts("sysCall_dyn", {"afterStep": True, "dt": step})
        self.time += period
        self._call_scripts("sysCall_sensing")
        self._call_scripts("sysCall_actuation")  # of the next step, which waits for the client after it

    def _call_scripts(self, *call):
        for handle in sorted(self._scene.objects.keys() & self._scripts.get(self._scene, {}).keys()):
            self._scripts[self._scene][handle].call(*call)

    def _simulation_scripts(self):
        kind = C["scripttype_simulation"]
        return [h for h, thing in self._scene.objects.items() if thing.values.get(C["scriptintparam_type"]) == kind]

    def _require_stopped(self):
        if self.state != STOPPED:
            raise ApiError("simulation not stopped.")

    def loadScene(self, source):
        self._require_stopped()
        if source != KEEP_CURRENT:
            self._scene.load(source)
            return
        self._scene = scene = Scene(next(self._ids))
        self._tabs.append(scene)
        # The download's default scene has a floor, here 1 cm high so that one left in place is noticed.
        floor = scene.createPrimitiveShape(C["primitiveshape_cuboid"], [5, 5, 0.02], 0)
        scene.setObjectInt32Param(floor, C["shapeintparam_respondable"], 1)

    def closeScene(self):
        self._require_stopped()
        self._tabs.remove(self._scene)
        self._scene = self._tabs[-1]

    def getInt32Param(self, parameter):
        own = {
            C["intparam_program_version"]: self.version,
            C["intparam_scene_index"]: self._tabs.index(self._scene),
            C["intparam_scene_unique_id"]: self._scene.unique_id,
        }
        return own[parameter] if parameter in own else self._scene.settings["int", parameter]

    def setInt32Param(self, parameter, value):
        if parameter == C["intparam_scene_index"]:
            self._scene = self._tabs[value]
        else:
            self._scene.settings["int", parameter] = value

    def getFloatParam(self, parameter):
        return self._scene.settings["float", parameter]

    def setFloatParam(self, parameter, value):
        if self.state == STOPPED:
            self._scene.settings["float", parameter] = value

    def getNamedInt32Param(self, name):
        return self._named.get(name)

    def setNamedInt32Param(self, name, value):
        self._named[name] = value

    def initScript(self, handle):
        def call(name, *arguments):
            return handle if (name, arguments) == ("getScript", (C["handle_self"],)) else self.call(name, *arguments)

        self._scripts.setdefault(self._scene, {})[handle] = Script(self._scene[handle].text, FUNCTIONS, call)

    def getScript(self, kind, handle):
        """No script is attached to an object, as it was before version 4.7."""
        return -1

    def callScriptFunction(self, name, handle, *arguments):
        if handle not in self._scene.objects.keys() & self._scripts.get(self._scene, {}).keys():
            raise ApiError("script does not exist.")
        return self._scripts[self._scene][handle].call(name, *arguments)

    def setStepping(self, is_stepping):
        self.is_stepping = is_stepping

    def startSimulation(self):
        was, self.state = self.state, RUNNING
        if was == STOPPED:
            self._initial, self.time = deepcopy(self._scene.objects), 0.0
            for handle in self._simulation_scripts():
                if not self._scene.getBoolProperty(handle, "scriptDisabled"):
                    self.initScript(handle)
        self._call_scripts("sysCall_init" if was == STOPPED else "sysCall_resume")

    def pauseSimulation(self):
        self.state = PAUSED

    def stopSimulation(self):
        """What was added is removed, and what was moved is put back. What was removed stays away."""
        was, self.state, self.is_stepping, self._physics = self.state, STOPPED, False, None
        if was != STOPPED:
            self._scene.objects = {h: thing for h, thing in self._initial.items() if h in self._scene.objects}
            for handle in self._simulation_scripts():
                self._scripts.get(self._scene, {}).pop(handle, None)
            self._call_scripts("sysCall_afterSimulation")

    def step(self):
        if self.state == RUNNING:
            self.advance()

    def getSimulationState(self):
        return self.state

    def getSimulationTime(self):
        return self.time

    def addDrawingObject(self, kind, size, tolerance, parent, capacity, colour):
        return 0

    def addDrawingObjectItem(self, handle, point):
        self.trail_points.append(point)

    def cameraFitToView(self, view):
        raise ApiError("page does not exist.")


FUNCTIONS = frozenset(
    {"step"} | {name for owner in (Simulator, Scene, Physics) for name in vars(owner) if not name.islower()}
)
