"""A Crazyflie's own estimate, under Lighthouse or Loco positioning. The drone is sent no poses."""

import math
from collections import deque
from collections.abc import Callable, Set
from typing import NamedTuple

from bow_sim.backends.hardware.crazyflie.estimator import (
    ABSOLUTE_DECKS,
    BATTERY,
    FRESH,
    HEADING,
    LIGHTHOUSE_DECK,
    MOTION,
    RELATIVE_DECKS,
    STATUS,
    STILL,
    LogBlocks,
    Telemetry,
    reset_estimator,
)
from bow_sim.backends.hardware.crazyflie.link import Link, Waiting, until
from bow_sim.backends.hardware.mocap.track import LONGEST_GUESS, MOST_ACCEL, Fix
from bow_sim.backends.hardware.pose_sources.interface import DronePoseSource, PoseRules, RateMeter
from bow_sim.backends.hardware.pose_sources.touchdown import Touchdown
from bow_sim.backends.hardware.pose_sources.velocity_bias import VelocityBias
from bow_sim.backends.hardware.poses import Pose, in_world, level, rotated
from bow_sim.backends.hardware.rig.rig_file import Fence, Unit
from bow_sim.backends.interface import LINK_IS_UP, Finding, Health
from bow_sim.datatypes.signals import Fly, RobotState, Vec3
from bow_sim.scene.schema import Robot

VARIANCES = tuple(f"kalman.var{axis}" for axis in "XYZ")
LIGHTHOUSE_STATUS, BASE_STATIONS = "lighthouse.status", "lighthouse.bsActive"
LIGHTHOUSE_FAULTS = {
    0: ("no base station is in view", "Switch them on, and clear the way between them and the deck."),
    1: ("the base stations' geometry or calibration is missing", "Set the system up in cfclient."),
}
# Along one station's rays a moving drone drifts by ten times the deviation that its filter admits.
ONE_STATION = ("only one base station is in view", "It needs two. Switch both on, and clear the way to the deck.")
LOG_PERIOD = 40  # ms
CONVERGENCE, STEADY = 8.0, 1.0  # s
RECOVERY = 0.5  # s in which the filter sets an estimate right once its measurements are back
STEADY_HEADING = math.radians(3)
RECENT = 4  # estimates that the yaw rate and jumps are judged by


class Positioning(NamedTuple):
    """One system.

    Attributes:
        most_deviation: m on any axis, by the estimator's own variances, up to which it is believed.
        least_jump: m by which an estimate is off the course of those before it.
        measures_heading: otherwise the drone has to be told where it points.
    """

    rules: PoseRules
    variables: tuple[str, ...]
    most_deviation: float
    least_jump: float
    measures_heading: bool


LIGHTHOUSE = Positioning(
    PoseRules("lighthouse", least_rate=15, grace=0.1, least_margin=0.1),
    (LIGHTHOUSE_STATUS, BASE_STATIONS),
    most_deviation=0.015,  # two base stations leave a few mm
    least_jump=0.15,
    measures_heading=True,
)
LOCO = Positioning(
    # Its ranges are too noisy to make up for the drag that the filter leaves out, so a fast drone strays.
    PoseRules("loco", least_rate=15, grace=0.1, least_margin=0.2, top_speed=0.75),
    (),
    most_deviation=0.1,
    least_jump=0.3,
    measures_heading=False,
)


class OnboardPose(DronePoseSource):
    """An estimate that has grown uncertain still serves as dead reckoning. One that jumped in flight does not."""

    def __init__(self, unit: Unit, robot: Robot, clock: Callable[[], float]) -> None:
        super().__init__(unit)
        self.telemetry, self._now, self._to_world = Telemetry(), clock, unit.pose.to_world
        self._start = Pose(0.0, (robot.start[0], robot.start[1], 0.0), level(robot.yaw))
        self._system, self._has_deck, self._is_reset = LIGHTHOUSE, False, False
        self.rules, self._touchdown = LIGHTHOUSE.rules, Touchdown(0.0)
        self._fix: Fix | None = None
        self._latest: Fix | None = None  # believed or not
        self._deviation, self._jump = math.inf, 0.0  # m
        self._rate, self._recent = RateMeter(), deque[Fix](maxlen=RECENT)
        self._velocity = VelocityBias()
        self._steady_since: Pose | None = None
        self._doubted_at = -math.inf
        self._is_flying = False
        self._reset_after_landing: Waiting = iter(())

    @property
    def fix(self) -> Fix | None:
        return self._fix

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        fix, latest, is_heard = self._fix, self._latest, t - self.telemetry.heard_at < LINK_IS_UP
        is_dead_reckoned = latest is not fix and is_heard and self._is_flying and not self._jump
        shown = latest if is_dead_reckoned else fix
        health = Health(
            max(t - fix.pose.t, 0.0) if fix else math.inf,
            is_dead_reckoned=is_dead_reckoned,
            pose_fault=self._doubt() if is_heard else "its estimate does not arrive",
            pose_deviation=self._deviation if fix and latest is fix else 0.0,
            has_pose_jumped=bool(self._jump),
        )
        return shown.state_at(t, LONGEST_GUESS + self.rules.grace) if shown else None, health

    def findings(self, t: float, fence: Fence) -> list[Finding]:
        """Without a link or a deck there are none, since the driver's own rows fail."""
        if not self._has_deck or t - self.telemetry.heard_at >= LINK_IS_UP:
            return []
        findings = [self._positioning_finding()]
        if self._fix and findings[0].ok:
            findings.append(self._place_finding(self._fix.pose, fence, "set `pose.to_world`"))
        return findings

    def connect(self, decks: Set[str]) -> LogBlocks:
        self._has_deck = bool(decks & ABSOLUTE_DECKS)
        self._system = LOCO if self._has_deck and LIGHTHOUSE_DECK not in decks else LIGHTHOUSE
        self.rules, variables = self._system.rules, (self._system.variables if self._has_deck else ())
        self._touchdown = Touchdown(2 * self.rules.least_margin)  # the errors of two places
        return dict.fromkeys([(HEADING, BATTERY, *VARIANCES, *variables), (*MOTION, STATUS)], LOG_PERIOD)

    def deck_problem(self, decks: Set[str]) -> str | None:
        reason = "measures the height above whatever lies below, which jumps over obstacles"
        if not decks & ABSOLUTE_DECKS:
            why = f" A Flow or Z-ranger deck will not do: it {reason}." if decks & RELATIVE_DECKS else ""
            return f"`pose: onboard` needs a Lighthouse or Loco deck.{why}"
        rivals = (decks & RELATIVE_DECKS) - set(self.unit.profile.crazyflie.decks)
        return f"Take {', '.join(sorted(rivals))} off, since it {reason}." if rivals else None

    def set_up(self, link: Link) -> Waiting:
        if self._has_deck:
            x, y, _ = self._start.position
            yield from self._reset(link, Pose(0.0, (x, y, self._start_surface.z), self._start.attitude))
            self._is_reset = True
            yield from until(self._now, self._has_converged, CONVERGENCE, None)

    def attend(self, link: Link, is_flying: bool) -> None:
        """On the floor the firmware draws an unmeasured heading back to that of the last reset."""
        if is_flying:
            self._reset_after_landing = iter(())
        elif self._is_flying and not self._system.measures_heading:
            self._reset_after_landing = self._keep_heading(link)
        self._is_flying = is_flying
        next(self._reset_after_landing, None)

    def note_motion(self, t: float) -> None:
        self._rate.note(t)
        own = self.telemetry.state_at(t) if self._is_reset else None
        pose = in_world(t, (*own.position, *level(own.yaw)), self._to_world) if own else None
        variances = [self.telemetry.values.get(name, math.nan) for name in VARIANCES]
        if own is None or pose is None or not math.isfinite(sum(variances)):
            self._latest, self._deviation = None, math.inf
            return
        self._note_jump(pose)
        past = self._recent[0].pose if self._recent else pose
        span = max(t - past.t, RECENT * LOG_PERIOD / 1000)  # packets may come in a burst
        yaw_rate = math.remainder(pose.yaw - past.yaw, math.tau) / span
        is_sound = not self.is_parked and not self._doubt()
        velocity = self._velocity.corrected(pose, rotated(level(self._to_world.yaw), own.velocity), is_sound)
        latest = Fix(pose, velocity, yaw_rate, t, True)
        self._deviation = math.sqrt(max(*variances, 0.0))
        self._recent.append(latest)
        self._fix, self._latest = (self._fix if self._doubt() else latest), latest

    def estimator_finding(self) -> Finding:
        latest, most = self._latest, self._system.most_deviation
        if latest is None:
            why = "it is not finite. Restart the drone." if self._has_deck else "not set up, for want of a deck"
            return self._finding("onboard estimate", False, why)
        told = "" if self._system.measures_heading else "; its nose is taken to point as the scene's `yaw` says"
        fact = f"a deviation of {self._deviation:.3f} m, at {math.hypot(*latest.velocity):.2f} m/s{told}"
        remedy = f"It must settle under {most:g} m. Stand it still, where the system reaches it."
        return self._finding("onboard estimate", self.allows_take_off, fact, remedy)

    @property
    def allows_take_off(self) -> bool:
        return self._latest is not None and not self._doubt() and math.hypot(*self._latest.velocity) < STILL

    def until_touchdown(self, setpoint: Fly | None) -> Fly | None:
        fix, now = self._fix, self._now()
        if fix is None or now - fix.pose.t > FRESH:
            return setpoint
        height = fix.pose.position[2] - self.surface_below(fix.pose.position).z
        setpoint = self._touchdown.applied(now, setpoint, fix, height - self.resting_height)
        if self._touchdown.is_held_up:
            self.resting_height = height
        return setpoint

    def to_drone(self, velocity: Vec3) -> Vec3:
        return rotated(level(-self._to_world.yaw), velocity)

    def _doubt(self) -> str:
        """Why the latest estimate is not believed, or ""."""
        if self._jump:
            return f"its estimate has jumped by {self._jump:.2f} m"
        if fault := self._lighthouse_fault:
            return fault[0]
        if self._deviation > self._system.most_deviation:
            return f"its estimate has a deviation of {self._deviation:.2f} m"
        return ""

    @property
    def _lighthouse_fault(self) -> tuple[str, str] | None:
        """What is wrong, and the remedy."""
        values = self.telemetry.values
        if LIGHTHOUSE_STATUS not in values:
            return None
        too_few = ONE_STATION if int(values[BASE_STATIONS]).bit_count() < 2 else None
        return LIGHTHOUSE_FAULTS.get(int(values[LIGHTHOUSE_STATUS]), too_few)

    def _note_jump(self, pose: Pose) -> None:
        """The filter spreads a jump over several estimates. One that sets a doubted estimate right does not count."""
        if self._has_rested(pose.t):
            self._jump = 0.0
            return
        if self._doubt() or self.is_parked:
            self._doubted_at = pose.t
        for earlier in self._recent:
            gap, jump = pose.t - earlier.pose.t, math.dist(pose.position, earlier.state_at(pose.t).position)
            lateness = LONGEST_GUESS * math.hypot(*earlier.velocity)  # the earlier one may have been held up
            is_comparable = gap < LONGEST_GUESS and earlier.pose.t > self._doubted_at + RECOVERY
            if is_comparable and jump > self._system.least_jump + lateness + MOST_ACCEL * gap**2 / 2:
                self._jump = jump

    def _positioning_finding(self) -> Finding:
        if fault := self._lighthouse_fault:
            return self._finding("positioning", False, f"Lighthouse: {fault[0]}", fault[1])
        rate, least, system = self._rate.hertz, self.rules.least_rate, self.rules.name.capitalize()
        if bits := int(self.telemetry.values.get(BASE_STATIONS, 0)):
            channels = [str(bit + 1) for bit in range(bits.bit_length()) if bits >> bit & 1]
            system += f" with base stations {', '.join(channels)}"
        remedy = f"That is under {least:g}. Put fewer drones on the radio, or change its channel."
        return self._finding("positioning", rate >= least, f"{system}, at {rate} Hz", remedy)

    def _reset(self, link: Link, pose: Pose) -> Waiting:
        x, y, z = (at - origin for at, origin in zip(pose.position, self._to_world.offset, strict=True))
        return reset_estimator(link, self.to_drone((x, y, z)), pose.yaw - self._to_world.yaw)

    def _keep_heading(self, link: Link) -> Waiting:
        yield from until(self._now, lambda: False, STEADY, None)  # until the mission has done with the landing
        if self._fix:
            yield from self._reset(link, self._fix.pose)

    def _has_converged(self) -> bool:
        """Lighthouse takes a second or two to turn the heading from the scene's to the true one."""
        latest, since = self._latest, self._steady_since
        if latest is None or not self.allows_take_off:
            self._steady_since = None
        elif since is None or since.angle_to(latest.pose.attitude) > STEADY_HEADING:
            self._steady_since = latest.pose
        else:
            return latest.pose.t - since.t > STEADY
        return False
