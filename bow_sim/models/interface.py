"""What the planner needs from a motion model.

Every model writes its state as a row of `ROW_WIDTH` numbers in the world frame: position (m) and yaw (rad, not
wrapped), their rates, and their accelerations.
"""

from typing import Any, NamedTuple, Protocol

from bow_sim.core.compilation import Floats
from bow_sim.datatypes.signals import Vec3

POSITION, YAW, VELOCITY, YAW_RATE, ACCELERATION, YAW_ACCEL = slice(0, 3), 3, slice(4, 7), 7, slice(8, 11), 11
ROW_WIDTH = 12
REST = 1e-9  # rates below this are rounding

State = Any  # each model's own NamedTuple
Control = tuple[float, ...]


class Window(NamedTuple):
    """The dynamic window: a box of controls, and a `speed_cap` in m/s that none may exceed."""

    low: Control
    high: Control
    speed_cap: float


class Aim(NamedTuple):
    """What a route asks of a robot over the next step; world frame.

    Attributes:
        direction: the unit vector to move along.
        curvature: 1/m, towards the centre of the bend that the robot will be in after the step.
        speed: m/s to settle at, and no faster. A negative one backs away.
        within, slow_to: it must be down to `slow_to` m/s within `within` m.
        grip: the share of its full braking that the bends on the way there leave it.
        gear: 1 for a ground robot to drive forwards, and -1 to reverse.
        tolerance: m by which it may stray while it turns towards `direction`.
        yaw: rad to turn to on the way, for a robot that need not face where it goes; NaN for none.
    """

    direction: Vec3
    curvature: Vec3
    speed: float
    within: float
    slow_to: float
    grip: float
    gear: float
    tolerance: float
    yaw: float


class Model(Protocol):
    """A robot's dynamics under its limits. Durations are in s, and vectors in the world frame."""

    @property
    def max_speed(self) -> float: ...

    @property
    def max_accel(self) -> float: ...

    def load(self, row: Floats) -> State:
        """The state that a row holds."""

    def store(self, state: State, row: Floats) -> None:
        """Write the state into a row."""

    def position_of(self, state: State) -> Vec3: ...

    def velocity_of(self, state: State) -> Vec3: ...

    def step(self, state: State, control: Control, dt: float) -> State:
        """One RK4 step, approaching the commanded velocities as fast as the limits allow."""

    def braking(self, state: State, dt: float) -> Control:
        """The control that stops the robot, with no regard for any route."""

    def at_rest(self, state: State) -> bool: ...

    def stopping_distance(self, state: State) -> float:
        """No less than the m that it covers under `braking`."""

    def slowing_distance(self, state: State, direction: Vec3, speed: float, grip: float, dt: float) -> float:
        """The m along the unit `direction` in which it gets down to `speed` in m/s, if it first speeds up for `dt`.

        `grip` is as in `Aim`.
        """

    def settling_time(self, state: State, direction: Vec3) -> float:
        """How long it needs to stop gaining speed along the unit `direction`."""

    def response_time(self) -> float:
        """How long it takes to build up its full acceleration."""

    def window(self, state: State, period: float, speed_cap: float) -> Window:
        """The controls reachable within `period`, slowing towards `speed_cap` in m/s where that is exceeded."""

    def control_at(self, window: Window, point: Floats) -> Control:
        """The control at a point of the window, given in the unit cube."""

    def holding(self, state: State) -> Control:
        """The control that keeps the present velocities."""

    def pursuing(self, state: State, window: Window, offset: Vec3, remaining: float, period: float) -> Control:
        """A control that heads for the point `offset` m away, with `remaining` m to go in all."""

    def steering(self, state: State, aim: Aim, dt: float) -> Control:
        """The control that does as a route asks, as nearly as the limits allow."""

    def facing(self, state: State, yaw: float, dt: float) -> Control:
        """The control that turns a robot at rest to `yaw` in rad."""

    def time_lost(self, state: State, direction: Vec3, speed: float, gear: float) -> float:
        """The s by which it will trail a robot that already moves along the unit `direction` at `speed` in m/s."""

    def top_speed(self, gear: float) -> float:
        """In m/s, forwards (1) or in reverse (-1)."""

    def cornering_speed(self, curvature: float, sharpness: float) -> float:
        """The fastest speed in m/s through a curvature in 1/m that changes by `sharpness` per m."""

    def turning_radius(self, speed: float) -> float:
        """The radius in m of its tightest turn at a speed in m/s."""

    def spare_accel(self, speed: float, curvature: float) -> float:
        """The m/s² with which it can speed up or slow down in a bend."""

    def pivot_time(self, angle: float) -> float:
        """The s that it needs at rest before it can set off `angle` rad from where it faces."""


def position_in(row: Floats) -> Vec3:
    x, y, z = row[POSITION].tolist()
    return (x, y, z)
