"""Runs one robot's mission on a thread of its own, and overrules it when the supervisor raises an alarm."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from bow_sim.backends.interface import HEALTHY, Frame, Response
from bow_sim.control.alarms import Alarm, Event, Hazard, Reaction
from bow_sim.control.control_loop import ControlLoop
from bow_sim.control.lidars import LidarFeed
from bow_sim.control.mission import Land, Mission, Order, Phase
from bow_sim.control.noise_and_delay import NoisySensor
from bow_sim.control.planner_thread import PlannerError, PlannerThread
from bow_sim.control.tracker import Tracker, TrackerFactory
from bow_sim.control.tracking import Reference
from bow_sim.datatypes.config import Config
from bow_sim.datatypes.result import Landing, Outcome
from bow_sim.datatypes.signals import Command, Drive, Fly, MotorsOff, RobotState, Vec3, format_point, is_finite
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.safety.reactions import GAPS, REACTIONS
from bow_sim.safety.recovery import DESCENT_SPEED, Recovery, Trail
from bow_sim.safety.supervisor import Supervisor
from bow_sim.scene.schema import FLOOR, Scene

GAP_SLACK = 0.1  # s by which an age outlasts its gap, since poses and replies come at intervals


class SafetyMonitor:
    """Only the control loop's thread calls it.

    Attributes:
        state, health, command: as of the latest frame. The state is the last finite one, without simulated noise.
        failure: why the latest orders were not carried out, or the robot came to harm; else None.
        alarms: those raised since the latest orders, one per hazard.
        plan_ms: the time spent planning so far.
    """

    def __init__(
        self,
        tracker: Tracker,
        tracker_for: TrackerFactory,
        home: Vec3,
        response: Response,
        config: Config,
        *,
        sensor: NoisySensor,
        is_live: bool,
        keeps_real_time: bool,
        tell: Callable[[Event], None],
    ) -> None:
        self.robot, self._workspace = tracker.robot, tracker.workspace
        self.state, self.health = RobotState(home), HEALTHY
        self.command: Command = MotorsOff()
        self.phase = Phase.REST
        self.failure: GoalNotReachedError | None = None
        self.alarms: list[Alarm] = []
        self.supervisor = Supervisor(self._workspace.scene, self.robot, response, config.safety, self._height_of)
        self._tracker_for, self._response, self._config = tracker_for, response, config
        self._sensor, self._is_live, self._keeps_real_time, self._tell = sensor, is_live, keeps_real_time, tell
        self.lidar = LidarFeed(self.robot, self._workspace.scene.robots)
        self._trail = Trail(self._workspace)
        self._t = self._last_finite = self._earlier_plan_ms = 0.0
        self._is_airborne = self._has_flown = False
        self._recovery: Recovery | None = None
        self._hold: Recovery | None = None  # brakes and waits during a gap, while the mission is paused
        self._is_resuming = False
        self._changed_world: tuple[Scene, Obstacles] | None = None
        self._engage(tracker, home)

    @property
    def plan_ms(self) -> float:
        return self._earlier_plan_ms + self._planner.plan_ms

    @property
    def reference(self) -> Reference | None:
        """The plan being followed; None at rest, during a gap and in a recovery."""
        return None if self._recovery or self._hold else self._planner.step.reference

    @property
    def is_idle(self) -> bool:
        """Whether the robot has nothing left to do, and hovers or rests."""
        if self._recovery:
            return self._recovery.is_over
        return self.phase in (Phase.HOVER, Phase.REST) and not self._planner.has_news and not self._hold

    @property
    def is_planning(self) -> bool:
        """Whether a step of the planner is under way, which may yet commit more motion."""
        return self._planner.is_busy and not self._recovery

    @property
    def landing(self) -> Landing | None:
        """Where a drone that has flown rests now. None in the air, out of sight, and if its motors were cut."""
        was_cut = any(REACTIONS[alarm.hazard] is Reaction.MOTORS_OFF for alarm in self.alarms)
        if was_cut or not self._has_flown or not self._sees or not isinstance(self.command, MotorsOff):
            return None
        pads, position = self._workspace.pads, self.state.position
        return Landing(pads.stand_at(position), pads.surface_below(position).label)

    def change_world(self, scene: Scene, obstacles: Obstacles) -> None:
        """Give the tracker other obstacles, and with it the recovery and any tracker that follows."""
        self._changed_world, workspace = (scene, obstacles), self.tracker.workspace
        workspace.change_world(scene, obstacles)
        if workspace is not self._workspace:
            self._workspace.change_world(scene, obstacles)
            self._workspace.refresh()

    def order(self, orders: Sequence[Order]) -> bool:
        """Replace what the robot is doing. False if it is refused, as it is until the reaction to an alarm is over."""
        if self.alarms and not self.is_idle:
            return False
        if self._recovery:  # the old tracker may be hung, or halfway through a change
            self._earlier_plan_ms = self.plan_ms
            self.close()
            self._engage(self._tracker_for(self.robot), self._workspace.pads.stand_at(self.state.position))
        self.failure, self.alarms = None, []
        self._planner.order(orders)
        return True

    def react_to(self, alarm: Alarm) -> None:
        """React, unless something stronger is under way. A task that is already over keeps its outcome."""
        if any(alarm.hazard is earlier.hazard for earlier in self.alarms) or (
            self.is_idle and self.phase is Phase.REST
        ):
            return
        is_unfinished = self.phase in (Phase.CLIMB, Phase.READY, Phase.TASK, Phase.TOUCHDOWN) or (
            self._planner.has_news and not self.alarms
        )
        if alarm.hazard in (Hazard.COLLISION, Hazard.INTRUSION):
            earlier_cause = f"{self.failure.cause} " if self.failure else ""
            self.failure = GoalNotReachedError(Outcome.COLLISION, earlier_cause + alarm.cause)
        elif is_unfinished and self.failure is None:
            self.failure = GoalNotReachedError(Outcome.ABORTED, alarm.cause)
        elif self.failure and alarm.hazard is Hazard.EMERGENCY_STOP:
            self.failure = GoalNotReachedError(self.failure.outcome, f"{self.failure.cause} {alarm.cause}")
        reaction = REACTIONS[alarm.hazard]
        is_stronger = all(reaction > REACTIONS[earlier.hazard] for earlier in self.alarms)
        self.alarms.append(alarm)
        self._tell(Event(self._t, self.robot.name, alarm.hazard, alarm.cause, reaction))
        if not is_stronger:
            return
        if reaction is Reaction.LAND:
            if self.phase is not Phase.LAND or self._planner.has_news:
                self._planner.order([Land()])
        elif self._hold and reaction is not Reaction.MOTORS_OFF:
            self._hold.must_wait, self._recovery, self._hold = False, self._hold, None
        elif self._recovery is None or reaction is Reaction.MOTORS_OFF:
            self._recovery, self._hold = self._recovery_by(reaction), None

    def step(self, frame: Frame, is_urgent: Callable[[], bool]) -> Command:
        """The command for this frame, always finite. A simulator stops waiting for the planner once `is_urgent`."""
        sensed = self._observe(frame)
        self.tracker.see(frame.sightings, frame.t)
        alarms = self.supervisor.check(frame.t, sensed, self.health, self.command, self.reference)
        for alarm in self._wait_out_gaps(alarms + self.lidar.take(frame, sensed, self.tracker.workspace)):
            if not any(earlier.hazard is Hazard.EMERGENCY_STOP for earlier in self.alarms):  # which locks a drone
                self.react_to(alarm)
        is_paused = self._recovery or (self._hold and not self._is_resuming)
        command = None if is_paused else self._planned(sensed, is_urgent)
        phase = self._planner.step.phase
        if self._is_resuming and not self._planner.has_news:
            self._hold, self._is_resuming = None, False
        if stopping := self._recovery or self._hold:
            command = stopping.step(frame.t, sensed, self._sees, self._sees or self.health.is_dead_reckoned)
            if self._recovery or not self._is_resuming:
                self.tracker.warn_team(frame.t, self.state.position, DESCENT_SPEED)
        if self._recovery:
            phase = Phase.REST if self._recovery.is_over else Phase.RECOVERY
        if phase is not self.phase:
            self.phase = phase
            self._tell(Event(frame.t, self.robot.name, "phase", phase.name.lower()))
        if command is None or not is_finite(command):
            command = Fly() if self.robot.flies else Drive()
        self.command = command
        return command

    def close(self) -> None:
        self._planner.close()

    @property
    def _sees(self) -> bool:
        return self.health.pose_overdue <= self._config.safety.max_pose_age

    def _engage(self, tracker: Tracker, home: Vec3) -> None:
        self.tracker = tracker
        tracker.workspace.pads.used = self._workspace.pads.used
        if self._changed_world:
            self.change_world(*self._changed_world)
        tracker.adapt_to(self._response)
        mission = Mission(tracker, home, self._config.time_limit, hovers_first=self._is_live)
        self._planner = PlannerThread(mission, self._config.safety.planner_timeout, self._keeps_real_time)
        self._recovery, self._is_resuming = None, False

    def _recovery_by(self, reaction: Reaction) -> Recovery:
        return Recovery(self._workspace, self._response, self._trail, reaction, self._planner.step.reference)

    def _wait_out_gaps(self, alarms: list[Alarm]) -> list[Alarm]:
        """Hold during a gap that is still short, and resume after it. Gives the alarms that are left to react to."""
        health, longest = self.health, self._config.safety.max_gap
        gaps = [alarm for alarm in alarms if alarm.hazard in GAPS]
        is_short = longest and max(health.pose_age, health.link_age, health.stall) <= longest + GAP_SLACK
        if gaps and is_short and not self._recovery and not (self.is_idle and self.phase is Phase.REST):
            if not self._hold:
                self._hold = self._recovery_by(Reaction.BRAKE_ON_PATH)
                self._hold.must_wait = True
                self._tell(Event(self._t, self.robot.name, "hold", gaps[0].cause))
            self._is_resuming = False
            # Scans come over the same link.
            return [alarm for alarm in alarms if alarm.hazard not in (*GAPS, Hazard.STALE_SCAN)]
        if self._hold and not gaps and not self._is_resuming:
            if self._hold.has_stopped:
                self._is_resuming = True
                self._planner.resume()
                self._tell(Event(self._t, self.robot.name, "resume", f"{self.robot.name} carries on."))
            return [alarm for alarm in alarms if alarm.hazard is not Hazard.STALE_SCAN]
        return alarms

    def _observe(self, frame: Frame) -> RobotState:
        name, state = self.robot.name, frame.states[self.robot.name]
        self._t, self.health = frame.t, frame.health.get(name, HEALTHY)
        if math.isfinite(sum((*state.position, state.yaw, *state.velocity, state.yaw_rate))):
            self.state, self._last_finite = state, frame.t
        else:
            age = max(self.health.pose_age, frame.t - self._last_finite)
            self.health = replace(self.health, pose_age=age, is_dead_reckoned=False)
        self._check_contacts([contact.other for contact in frame.contacts if contact.robot == name])
        sensed = self._sensor.sense(self.state, frame.t)
        if self.robot.flies:
            self._trail.note(sensed.position)
        return sensed

    def _check_contacts(self, touched: list[str]) -> None:
        is_high = self._height_of(self.state.position) > self.robot.radius
        may_touch_down = self.phase.is_landing or self.phase in (Phase.RECOVERY, Phase.REST)
        self._has_flown |= is_high
        self._is_airborne = is_high or (self._is_airborne and not may_touch_down)
        for other in touched:
            if (self._is_airborne and not may_touch_down) or not self._stands_on(other):
                where = f"{format_point(self.state.position)} while {self.phase.value.lower()}"
                self.react_to(Alarm(Hazard.COLLISION, f"{self.robot.name} touched {other} at {where}."))

    def _stands_on(self, other: str) -> bool:
        """Whether what the robot touches is under it. A mesh may be a table below and a wall beside, under one name."""
        workspace, position = self._workspace, self.state.position
        if other == FLOOR:
            return True
        if not self._sees:  # its height is not known, and without dead reckoning neither is its place
            pads = workspace.pads
            is_over = not self.health.is_dead_reckoned or other in {t.label for t in pads.surfaces.tops_over(position)}
            return is_over and other in {top.label for top in pads.used_tops}
        if not (top := workspace.top_close_below(position)):
            return False
        pad, radius = (position[0], position[1], top.z), self.robot.radius
        is_under = other == top.label or other in workspace.pads.surfaces.labels_under(pad, radius)
        return is_under and workspace.over(top).is_clear(position, position, radius)

    def _height_of(self, position: Vec3) -> float:
        return self._workspace.pads.height_of(position)

    def _planned(self, sensed: RobotState, is_urgent: Callable[[], bool]) -> Command | None:
        earlier = self._planner.step.failure
        try:
            command = self._planner.command(self._t, sensed, is_urgent)
        except PlannerError as error:
            self.react_to(Alarm(Hazard.PLANNER, f"The planner of {self.robot.name} {error}"))
            return None
        failure = self._planner.step.failure
        if failure and failure is not earlier and not self._planner.has_news:
            self.failure = self.failure or failure
            self._tell(Event(self._t, self.robot.name, "failure", failure.cause))
        return command


MonitoredLoop = ControlLoop[SafetyMonitor]
