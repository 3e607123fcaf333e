"""What the back end and the drivers need from the source of one robot's pose."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

from bow_sim.backends.hardware.crazyflie.estimator import LogBlocks, Telemetry
from bow_sim.backends.hardware.crazyflie.link import Link, Waiting
from bow_sim.backends.hardware.mocap.track import Fix
from bow_sim.backends.hardware.poses import Pose
from bow_sim.backends.hardware.rig.rig_file import Fence, Unit
from bow_sim.backends.hardware.ros.odometry import Odometry
from bow_sim.backends.interface import Finding, Health
from bow_sim.datatypes.signals import Fly, RobotState, Vec3, format_point
from bow_sim.scene.schema import Robot, in_3d
from bow_sim.scene.surfaces import Surface, Surfaces

RESTING_HEIGHTS = {"quadrotor": (-0.05, 0.15), "unicycle": (-0.05, 1.2)}  # m of a marker or deck, on the floor
RESTING_ON_A_TOP = (-0.03, 0.08)  # m; closer, since the scene's height is in question too
ROOM_FLOOR = Surface(0.0)
RATE_SAMPLES = 10
REST = 2.0  # s; a run has ended by then, so that a wild pose stays out of its audit


class PoseRules(NamedTuple):
    """What is asked of one kind of source.

    Attributes:
        name: as the summary gives it.
        least_rate: Hz, to pass the pre-flight check.
        grace: s that are added to `safety.max_pose_age`, since these poses come over the robot's link.
        least_margin: m. A smaller `margin` is raised to this.
        top_speed: m/s. A greater `max_speed` is lowered to this.
    """

    name: str
    least_rate: float
    grace: float
    least_margin: float
    top_speed: float = math.inf


class PoseSource(ABC):
    """The robot's driver feeds it, and any thread may read it. Times are in s on the host's clock.

    Attributes:
        is_parked: the robot's motors are off.
        resting_height: m above a surface at which the source has it while it stands there.
    """

    rules: PoseRules
    is_parked, resting_height = True, 0.0

    def __init__(self, unit: Unit) -> None:
        self.unit, self._driven_at = unit, -math.inf
        self._surfaces: Surfaces | None = None
        self._start_surface, self._radius = ROOM_FLOOR, 0.0

    @property
    @abstractmethod
    def fix(self) -> Fix | None:
        """The latest pose that is believed, in the world frame."""

    def applied_to(self, robot: Robot) -> Robot:
        """The robot with the margin and the speed that fit this source. The rig may name another least margin."""
        margin = max(robot.margin, self.unit.pose.least_margin or self.rules.least_margin)
        limits = robot.limits.model_copy(update={"max_speed": min(robot.limits.max_speed, self.rules.top_speed)})
        return robot.model_copy(update={"margin": margin, "limits": limits})

    @abstractmethod
    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        """The robot in the world frame, or None if it has never been seen; and how far that can be trusted."""

    @abstractmethod
    def findings(self, t: float, fence: Fence) -> list[Finding]:
        """The source's rows of the pre-flight table."""

    def stands_among(self, surfaces: Surfaces, robot: Robot) -> None:
        """Let a drone rest on the scene's tops, as well as on the floor."""
        start = surfaces.at(in_3d(robot.start))
        self._surfaces, self._radius = surfaces, robot.radius
        self._start_surface = start if start.is_raised else ROOM_FLOOR

    def surface_below(self, position: Vec3) -> Surface:
        """The one under a measured position, or as far above it as the source may err."""
        x, y, z = position
        slack = self._radius + self.rules.least_margin
        return self._surfaces.below((x, y, z - self.resting_height), slack) if self._surfaces else ROOM_FLOOR

    def resting_surface(self, position: Vec3) -> Surface:
        """What a robot at this measured position should stand on: its start's top if that is there, or the nearest."""
        tops = self._surfaces.tops_over(position) if self._surfaces else []
        if self._start_surface in tops:
            return self._start_surface
        return min([*tops, ROOM_FLOOR], key=lambda surface: abs(position[2] - surface.z))

    def _has_rested(self, t: float) -> bool:
        """Whether its motors have been off for long enough to believe any pose again. Ask with every pose."""
        self._driven_at = self._driven_at if self.is_parked else t
        return t - self._driven_at > REST

    def _finding(self, subject: str, ok: bool, fact: str, remedy: str = "") -> Finding:
        return Finding(f"{self.unit.name}: {subject}", ok, fact if ok or not remedy else f"{fact}. {remedy}")

    def _place_finding(self, pose: Pose, fence: Fence, remedy: str) -> Finding:
        x, y, z = (round(at, 3) + 0.0 for at in pose.position)  # without a minus zero
        surface = self.resting_surface(pose.position)
        lowest, highest = RESTING_ON_A_TOP if surface.is_raised else RESTING_HEIGHTS[self.unit.profile.model]
        is_in_room = fence.min[0] <= x <= fence.max[0] and fence.min[1] <= y <= fence.max[1]
        is_resting = lowest - self.rules.least_margin <= z - surface.z <= highest + self.rules.least_margin
        place = f"at {format_point((x, y, z))} m, heading {round(math.degrees(pose.yaw))} degrees"
        if surface.is_raised:
            place += f"; the scene has the top of {surface.label} at {surface.z:g} m"
            remedy = f"That is not on this top inside the fence. Put it there, correct the scene's height, or {remedy}."
        else:
            remedy = f"That is not on the floor inside the fence. Put it there, or {remedy}."
        return self._finding("units and axes", is_in_room and is_resting, place, remedy)


class DronePoseSource(PoseSource):
    """It also looks after the Crazyflie's estimator, which the drone flies by.

    Attributes:
        telemetry: the driver fills it in.
    """

    telemetry: Telemetry

    @abstractmethod
    def connect(self, decks: Set[str]) -> LogBlocks:
        """Take in the decks that the drone has found. Gives what is to be logged."""

    @abstractmethod
    def deck_problem(self, decks: Set[str]) -> str | None:
        """Why a drone with these decks may not fly on this source."""

    @abstractmethod
    def set_up(self, link: Link) -> Waiting:
        """Reset the estimator, and give it time to settle."""

    @abstractmethod
    def attend(self, link: Link, is_flying: bool) -> None:
        """Send the estimator whatever it needs now."""

    @abstractmethod
    def estimator_finding(self) -> Finding:
        """The pre-flight row about the estimator of a drone whose link is up."""

    @property
    @abstractmethod
    def allows_take_off(self) -> bool: ...

    def note_motion(self, t: float) -> None:
        """The `telemetry` has a new position and velocity."""

    def until_touchdown(self, setpoint: Fly | None) -> Fly | None:
        """What to fly for this setpoint, or for None, which is motors off."""
        return setpoint

    def to_drone(self, velocity: Vec3) -> Vec3:
        """From the world frame to the estimator's."""
        return velocity


class RosPoseSource(PoseSource):
    """A ground robot's.

    Attributes:
        subscriptions: by topic, the fields of rosbridge's `subscribe` request. Odometry always comes.
    """

    subscriptions: Mapping[str, Mapping[str, Any]] = {}

    @property
    def is_set_up(self) -> bool:
        """Whether enough has come over the link to judge the source by."""
        return True

    @abstractmethod
    def note_odometry(self, odometry: Odometry) -> None: ...

    def note(self, message: Any, t: float) -> None:
        """Take in a message of the `subscriptions`. A malformed one may raise as reading it would."""


class RateMeter:
    """The rate of the latest few arrivals."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=RATE_SAMPLES)

    @property
    def is_full(self) -> bool:
        return len(self._times) == RATE_SAMPLES

    def note(self, t: float) -> None:
        self._times.append(t)

    @property
    def hertz(self) -> int:
        times = tuple(self._times)
        return round((len(times) - 1) / (times[-1] - times[0])) if times and times[-1] > times[0] else 0
