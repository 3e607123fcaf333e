"""The config: which scene to run, with which planner, on which back end."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from bow_sim.core.arguments import wrong_type
from bow_sim.core.errors import InputError
from bow_sim.core.wording import KeyedError
from bow_sim.datatypes.extensions import Extensions
from bow_sim.datatypes.methods import METHODS
from bow_sim.formats.document import Document
from bow_sim.scene.schema import Tuning
from bow_sim.scene.section import AnyCase, EmptyIfBlank, Section, Version

LARGEST_SEED = 2**63 - 1
OPEN_SCENE = "open-scene"  # as a target or a config's `scene`: the one that is open in CoppeliaSim
if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]


class PlannerConfig(Tuning):
    """The planner's method and surrogate. Search settings given here override the scene's.

    Attributes:
        guide: False runs a local baseline without the guide.
        surrogate: `gpy` computes the same GPs with GPy. With `sobol` there are none: `bow` takes its samples blindly.
    """

    method: Annotated[MethodName, AnyCase] = "bow"
    guide: bool | None = None
    surrogate: Annotated[Literal["compiled", "gpy", "sobol"], AnyCase] = "compiled"


class ControlConfig(Section):
    """Closed-loop settings.

    Attributes:
        min_margin: m. No robot follows its plan exactly, so a smaller `margin` is raised to this.
        make_way: whether a robot that hovers or stands with nothing to do gets out of the way of moving obstacles and
            teammates, and then returns. By default it does, except on hardware.
    """

    min_margin: Annotated[float, Field(ge=0, le=100)] = 0.04
    make_way: bool | None = None


class SafetyConfig(Section):
    """When the supervisor steps in.

    Attributes:
        max_pose_age: s without a believable pose.
        max_link_age: s without a word from the robot.
        max_gap: s. After a gap in poses or link up to this long, the robot carries on. It brakes and holds meanwhile.
        max_obstacle_age: s without a believable pose of an obstacle that mocap tracks.
        max_tracking_error: m by which the robot has been carried off its plans in the last few seconds.
        planner_timeout: s of wall time for one step of the planner. By default 3 on hardware, and 60 in a
            simulator, which waits.
    """

    max_pose_age: Annotated[float, Field(ge=0.05, le=1)] = 0.2
    max_link_age: Annotated[float, Field(ge=0.2, le=1.5)] = 0.5
    max_gap: Annotated[float, Field(ge=0, le=1)] = 0.0
    max_obstacle_age: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    max_tracking_error: Annotated[float, Field(ge=0.02, le=100)] = 0.4
    planner_timeout: Annotated[float, Field(ge=0.1, le=3600)] | None = None


class SimulationConfig(Section):
    """Noise and delay added to a simulated back end.

    Attributes:
        pose_noise: m, the standard deviation on each axis of the positions that the controller sees.
        command_delay: s between sending a command and its taking effect.
    """

    pose_noise: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    command_delay: Annotated[float, Field(ge=0, le=0.5)] = 0.0


ObjectPath = Annotated[str, Field(min_length=1)]


class CoppeliaSimRobot(Section):
    """A robot in the user's own scene. Objects are given by their paths in CoppeliaSim.

    Attributes:
        object: its base. By default the object with the robot's name.
        model: needed only for a multirotor that is not the stock Quadcopter.
        left_motor, right_motor: a differential drive's joints, if they are not its only two driven wheels.
    """

    object: ObjectPath | None = None
    model: Annotated[Literal["unicycle", "quadrotor"], AnyCase] | None = None
    left_motor: ObjectPath | None = None
    right_motor: ObjectPath | None = None
    goal: ObjectPath | None = None

    @model_validator(mode="after")
    def _has_both_motors_or_none(self) -> Self:
        if (self.left_motor is None) != (self.right_motor is None):
            raise KeyedError(("right_motor" if self.left_motor else "left_motor",), "is missing. Name both motors.")
        if self.left_motor and self.model == "quadrotor":
            raise KeyedError(("left_motor",), "is for ground robots only. Remove both motors.")
        return self


class CoppeliaSimConfig(Section):
    """Where CoppeliaSim is, and how to use it.

    Attributes:
        launch: start a simulator for the run and end it afterwards, instead of attaching to one.
        path: the folder or program to launch, relative to the config file; else COPPELIASIM_ROOT, else the PATH.
        window: whether a launched simulator shows its window.
        timeout: s that the simulator may take over a step before it counts as hung.
        on_pause: whether a run waits while the simulator is paused. By default it does in the user's own scene.
        robots: by name, the robots to drive in the user's own scene. By default all that are recognised.
        goal: the path of the object that is the goal of a sole robot.
        skip: the paths of objects to leave out, with their children.
    """

    host: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$")] = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 23000
    launch: bool = False
    path: str | None = None
    window: bool = False
    timeout: Annotated[float, Field(ge=0.1, le=600)] = 2.0
    on_pause: Annotated[Literal["wait", "abort"], AnyCase] | None = None
    robots: dict[str, CoppeliaSimRobot] = Field(default_factory=dict)
    goal: ObjectPath | None = None
    skip: Annotated[tuple[ObjectPath, ...], EmptyIfBlank] = ()


FaultKind = Literal[
    "occlusion",
    "frozen_pose",
    "pose_jump",
    "pose_flip",
    "mocap_loss",
    "link_loss",
    "telemetry_loss",
    "scan_loss",
    "low_battery",
    "push",
    "stall",
    "tilted_body",
    "payload",
    "draught",
    "dead_lidar",
    "slow_battery",
    "no_rosapi",
    "computer_stall",
    "hidden_base_station",
    "missing_geometry",
    "odometry_drift",
    "odometry_reset",
    "map_jump",
    "map_loss",
]
_POSE_FAULTS = ("occlusion", "frozen_pose", "pose_jump", "pose_flip")
Acceleration = Annotated[float, Field(ge=-100, le=100)]
Shift = Annotated[float, Field(ge=-100, le=100)]


class Fault(Section):
    """A fault for the virtual rig to inject.

    Attributes:
        robot: by default every robot.
        obstacle: instead, the `name` of a moving obstacle whose pose is to suffer.
        at: s after it has left its spot of floor sideways. By default it is there from the start.
        duration: s. By default for good.
        acceleration: m/s², world frame, of a `push`.
        shift: m along x and y, world frame, by which a `map_jump` misplaces the robot.
    """

    kind: Annotated[FaultKind, AnyCase]
    robot: str | None = None
    obstacle: str | None = None
    at: Annotated[float, Field(ge=0)] | None = None
    duration: Annotated[float, Field(gt=0)] | None = None
    acceleration: tuple[Acceleration, Acceleration, Acceleration] = (0.0, 4.0, 0.0)
    shift: tuple[Shift, Shift] = (0.0, 0.1)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.kind == "computer_stall" and self.duration is None:
            raise KeyedError(("duration",), "is missing. Give the seconds for which the computer stalls.")
        if self.obstacle and self.robot:
            raise KeyedError(("obstacle",), "is given as well as `robot`. Keep one of the two.")
        if self.obstacle and self.kind not in _POSE_FAULTS:
            raise KeyedError(("kind",), f"cannot befall an obstacle. Choose from {', '.join(_POSE_FAULTS)}.")
        return self


VirtualPose = Annotated[Literal["mocap", "onboard", "lighthouse", "loco", "odometry", "map", "topic"], AnyCase]


class VirtualRigConfig(Section):
    """What the virtual rig emulates.

    Attributes:
        profiles: by robot name, for those that are not to have the default one.
        pose: `onboard` gives drones Lighthouse, and ground robots odometry.
        poses: by robot name, for those that are not to have that one.
        protocol: the Crazyflies' protocol version.
        mocap: by default `vicon` where `motioncapture` is installed.
    """

    profiles: dict[str, str] = Field(default_factory=dict)
    pose: Annotated[Literal["mocap", "onboard"], AnyCase] = "mocap"
    poses: dict[str, VirtualPose] = Field(default_factory=dict)
    protocol: Annotated[int, Field(ge=8, le=12)] = 12
    ros: Annotated[int, Field(ge=1, le=2)] = 2
    mocap: Annotated[Literal["vicon", "vicon-udp", "optitrack"], AnyCase] | None = None
    faults: Annotated[tuple[Fault, ...], EmptyIfBlank] = ()


class HardwareConfig(Section):
    """`rig` is a rig file, relative to the config file, or `virtual`."""

    rig: str = "virtual"
    virtual: VirtualRigConfig = VirtualRigConfig()


class Config(Section):
    """Everything about a run but the scene's contents.

    Attributes:
        scene: a bundled scene's name or a file, relative to the config file. A .ttt file, or `open-scene`, is read
            from CoppeliaSim.
        time_limit: s of robot time after which the outcome is `timeout`.
    """

    version: Version = 1
    scene: str | None = None
    backend: Annotated[Literal["builtin", "coppeliasim", "hardware"], AnyCase] = "builtin"
    seed: Annotated[int, Field(ge=0, le=LARGEST_SEED)] = 0
    time_limit: Annotated[float, Field(gt=0, le=86_400)] = 3600.0
    planner: PlannerConfig = PlannerConfig()
    control: ControlConfig = ControlConfig()
    safety: SafetyConfig = SafetyConfig()
    simulation: SimulationConfig = SimulationConfig()
    coppeliasim: CoppeliaSimConfig = CoppeliaSimConfig()
    hardware: HardwareConfig = HardwareConfig()

    _extensions: Extensions = Extensions()

    @property
    def is_rehearsal(self) -> bool:
        """Whether the hardware back end drives the virtual rig's emulated devices, and no real one."""
        return self.backend == "hardware" and self.hardware.rig.lower() == "virtual"

    @property
    def makes_way(self) -> bool:
        return self.backend != "hardware" if self.control.make_way is None else self.control.make_way

    @property
    def extensions(self) -> Extensions:
        """The user's own Python, which no file can give and no summary can keep."""
        return self._extensions


def is_simulator_scene(scene: str | None) -> bool:
    """Whether a target or a config's `scene` is the user's own scene in CoppeliaSim."""
    return scene is not None and (scene.lower() == OPEN_SCENE or scene.lower().endswith(".ttt"))


def extended(config: Config, extensions: Extensions) -> Config:
    """The config with the user's costs, constraints or model."""
    if not extensions:
        return config
    able = ("bow",) if extensions.model is None else ("bow", "dwa")
    if config.planner.method not in able:
        raise InputError(
            f"Costs, constraints and models of your own need {' or '.join(able)}, not {config.planner.method}."
        )
    config = config.model_copy()
    config._extensions = extensions
    return config


def configured(
    config: Config | None, *, seed: int | None = None, planner: str | None = None, backend: str | None = None
) -> Config:
    """`config`, or the default one, with the values that are not None put in. A bad value raises `InputError`."""
    check_config(config)
    try:
        config = _with_choices(config, planner, backend)
    except TypeError:  # not hashable, and so no valid choice either
        config = _with_choices.__wrapped__(config, planner, backend)
    if type(seed) is int and 0 <= seed <= LARGEST_SEED:
        return config.model_copy(update={"seed": seed})
    return (
        config if seed is None else Document(config.model_dump(exclude_unset=True) | {"seed": seed}).validated(Config)
    )


def check_config(config: object) -> None:
    if config is not None and not isinstance(config, Config):
        wanted = "a bow_sim.Config, such as Config(seed=1). A config file goes in place of the scene"
        raise wrong_type("config", config, wanted)


@lru_cache(maxsize=16)
def _with_choices(config: Config | None, planner: str | None, backend: str | None) -> Config:
    """Remembered, since validating a config takes a tenth as long as a whole plan."""
    tree = config.model_dump(exclude_unset=True) if config else {}
    if planner is not None:
        tree["planner"] = tree.get("planner", {}) | {"method": planner}
    if backend is not None:
        tree["backend"] = backend
    return Document(tree).validated(Config)
