"""Makes a Crazyflie fly the velocity that it is asked to, whatever its weight and the draught."""

from collections import deque

from bow_sim.backends.hardware.mocap.track import VELOCITY_WINDOW
from bow_sim.backends.hardware.rig.profile import Lags
from bow_sim.datatypes.signals import Vec3

# Each has an entry for x, y and z.
GAINS = (1.6, 1.6, 2.0)  # 1/s
LIMITS = (0.3, 0.3, 1.0)  # m/s
HANDOVER_TIMES = (25.0, 25.0, 25 / 15)  # s in which the firmware's own integrators take an error over: Kp / Ki
DEAD_SHARE = 0.45  # of a lag, that passes before the drone responds at all
LONGEST_INTERVAL = 0.1  # s


class Trim:
    """A disturbance observer, for one flight.

    The firmware starts each flight with the thrust for about 27 g, and learns the rest over seconds. Until then a
    drone of 33 g climbs 0.3 m/s slower than it is told to, and so sags. It learns a draught more slowly still.
    """

    def __init__(self, lags: Lags, t: float) -> None:
        self._axes = [_Axis(axis, lag) for axis, lag in enumerate((lags.level, lags.level, lags.climb))]
        self._t = t

    def applied(self, t: float, wanted: Vec3, measured: Vec3 | None) -> Vec3:
        """The setpoint at `t` s. Velocities are in m/s, world frame. Without a measured one it learns nothing."""
        interval, self._t = min(t - self._t, LONGEST_INTERVAL), t
        speeds = zip(self._axes, wanted, measured or (None, None, None), strict=True)
        x, y, z = (axis.applied(t, interval, asked, flown) for axis, asked, flown in speeds)
        return x, y, z


class _Axis:
    """Holds the measured speed against a model: a dead time, then a first-order lag."""

    def __init__(self, axis: int, lag: float) -> None:
        self._gain, self._limit, self._handover_time = GAINS[axis], LIMITS[axis], HANDOVER_TIMES[axis]
        self._delay, self._rise_time = DEAD_SHARE * lag + VELOCITY_WINDOW / 2, (1 - DEAD_SHARE) * lag
        self._on_the_way: deque[tuple[float, float]] = deque()
        self._in_force = self._expected = self._offset = 0.0

    def applied(self, t: float, interval: float, wanted: float, measured: float | None) -> float:
        self._on_the_way.append((t + self._delay, wanted))
        while self._on_the_way[0][0] <= t:
            self._in_force = self._on_the_way.popleft()[1]
        if interval > 0:
            self._expected += interval / (self._rise_time + interval) * (self._in_force - self._expected)
        shortfall = 0.0 if measured is None else self._expected - measured
        offset = self._offset + interval * (self._gain * shortfall - self._offset / self._handover_time)
        self._offset = max(-self._limit, min(offset, self._limit))
        return wanted + self._offset
