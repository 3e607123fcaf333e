"""What the control loop needs from a simulator or a rig."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, runtime_checkable

from bow_sim.datatypes.signals import Command, RobotState, Scan, Sighting, Vec3
from bow_sim.scene.schema import Obstacle, Scene
from bow_sim.scene.surfaces import Surfaces

LINK_IS_UP = 0.3  # s since a robot was heard from


@dataclass(frozen=True)
class Contact:
    """The robot named `robot` touches `other`: an obstacle's label, another robot's name or `FLOOR`."""

    robot: str
    other: str


@dataclass(frozen=True)
class Health:
    """How far a robot and its measured state can be trusted. The defaults are those of a simulator.

    Attributes:
        pose_age: s since the last believable pose.
        link_age: s since the robot was last heard from.
        is_dead_reckoned: the robot's own estimate carries its state on while the pose is old.
        battery: V, smoothed; None if the robot does not report it.
        defect: why the robot has stopped obeying, such as "it has tumbled".
        attitude_age: s since the last believable attitude. Until the pose is old too, the robot's own heading is used.
        pose_fault, scan_fault: why the latest pose or scan was of no use, if that is known.
        stall: s for which this computer has just stood still. Any age may be as much greater through no one's fault.
        pose_source: on hardware, the name of what measures the pose.
        pose_grace: s of `pose_age` that are no fault in that source.
        pose_deviation: m of noise in the position, where the source tells it.
        has_pose_jumped: the source has contradicted the state, which is so of no use however new it is.
    """

    pose_age: float = 0.0
    link_age: float = 0.0
    is_dead_reckoned: bool = False
    battery: float | None = None
    is_battery_low: bool = False
    defect: str | None = None
    attitude_age: float = 0.0
    pose_fault: str = ""
    scan_fault: str = ""
    stall: float = 0.0
    pose_source: str | None = None
    pose_grace: float = 0.0
    pose_deviation: float = 0.0
    has_pose_jumped: bool = False

    def updated(self, **changes: object) -> "Health":
        """As `dataclasses.replace`, but several times faster: each layer of a driver adds its part to every frame."""
        health = object.__new__(Health)
        vars(health).update(vars(self), **changes)
        return health

    @property
    def pose_overdue(self) -> float:
        """The s of `pose_age` that count against the pose, whatever its source."""
        return math.inf if self.has_pose_jumped else max(self.pose_age - self.pose_grace, 0.0)


HEALTHY = Health()


@dataclass(frozen=True, eq=False)
class Rearrangement:
    """How a simulator's world has come to differ from the scene. Frames share one until it changes.

    Attributes:
        displaced: for the index of each obstacle that was moved or removed, the last s at which it was in its place.
        settled: by label, those of the frame's sightings that stand still, as they now stand.
    """

    displaced: Mapping[int, float]
    settled: Mapping[str, Obstacle]


@dataclass(frozen=True)
class Frame:
    """Every robot's state at `t` seconds after opening, and the contacts made since the last frame.

    A quadrotor on the floor reports that contact. A ground robot's wheels on the floor are not reported.
    """

    t: float
    states: Mapping[str, RobotState]
    contacts: tuple[Contact, ...] = ()
    health: Mapping[str, Health] = field(default_factory=dict)  # a robot left out is `HEALTHY`
    sightings: tuple[Sighting, ...] = ()
    sighting_ages: Mapping[str, float] = field(default_factory=dict)  # by label: s since each was really seen
    scans: Mapping[str, Scan] = field(default_factory=dict)  # new ones; for a simulator the loop casts them
    rearrangement: Rearrangement | None = None
    dragged_goals: Mapping[str, tuple[Vec3, float]] = field(default_factory=dict)  # by robot: m and rad, world frame


@dataclass(frozen=True)
class Response:
    """How a robot follows a velocity setpoint: the seconds by which it trails a ramp, per axis.

    `max_accel` and `max_jerk` are the most m/s² and m/s³ that it can follow with some to spare,
    whatever the scene's limits say.
    """

    level_lag: float
    climb_lag: float
    yaw_lag: float
    max_accel: float = math.inf
    max_jerk: float = math.inf

    def delayed(self, delay: float) -> "Response":
        """That of the same robot when its commands arrive `delay` s late."""
        return replace(
            self, level_lag=self.level_lag + delay, climb_lag=self.climb_lag + delay, yaw_lag=self.yaw_lag + delay
        )


class Backend(Protocol):
    """A world with robots in it. Faults raise `BackendError`."""

    @property
    def period(self) -> float:
        """Seconds between frames."""

    def open(self, placements: Mapping[str, RobotState]) -> Frame:
        """Connect, with motors off. A simulator has each robot `standing` at its placement."""

    def response(self, robot: str) -> Response:
        """How the named robot follows its setpoints."""

    def exchange(self, commands: Mapping[str, Command]) -> Frame:
        """Hold each robot's command for one period. A robot left out keeps its last command."""

    def close(self) -> None:
        """Release everything. Safe at any time, and more than once."""


@runtime_checkable
class ObstacleMover(Protocol):
    """A back end that has bodies for the scene's moving obstacles. Without one they exist for the planner alone.

    One that is also live observes them itself, in `Frame.sightings`.
    """

    def release_obstacles(self) -> None:
        """Start them moving, from the time of the latest frame."""


@runtime_checkable
class Pausable(Protocol):
    """A simulator that its user can pause. `exchange` may then wait."""

    def resume_when(self, is_needed: Callable[[], bool]) -> None:
        """End any pause once `is_needed`."""


class Finding(NamedTuple):
    """One row of a check's table."""

    subject: str
    ok: bool
    detail: str


@runtime_checkable
class LiveBackend(Backend, Protocol):
    """Devices. They stand where they stand, and time passes whether or not a command is ready."""

    @property
    def scene(self) -> Scene:
        """The scene within the room's fence and the devices' limits."""

    @property
    def is_real(self) -> bool:
        """Whether anything physical would move."""

    @property
    def keeps_real_time(self) -> bool:
        """False for emulated devices in simulated time, which wait for the planner as a simulator does."""

    def inspect(self) -> list[Finding]:
        """The pre-flight check of the open devices. It moves nothing."""

    def arm(self) -> None:
        """Make the devices obey commands."""

    def emergency_stop(self) -> None:
        """Cut every motor now, for good. It does not wait, and any thread may call it."""


def standing(placement: RobotState, surfaces: Surfaces) -> RobotState:
    """The placement on the top that it lies on, or else on the floor."""
    x, y, _ = placement.position
    return replace(placement, position=(x, y, surfaces.at(placement.position).z))
