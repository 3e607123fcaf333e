"""Commands one robot: by its planner's plan or, in the modes that its hazards call for, without the planner."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bow_sim.backends.interface import HEALTHY, Frame
from bow_sim.control.alarms import Alarm, Event, Hazard, Mode
from bow_sim.control.control_loop import ControlLoop
from bow_sim.control.executor import Executor, PlannerError
from bow_sim.control.lidars import LidarFeed
from bow_sim.control.noise_and_delay import NoisySensor
from bow_sim.control.plan import Snapshot
from bow_sim.control.tracking import Reference
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.config import SafetyConfig
from bow_sim.datatypes.result import Landing, Outcome
from bow_sim.datatypes.signals import Command, Drive, Fly, MotorsOff, RobotState, Vec3, is_finite
from bow_sim.geometry.obstacles import Obstacles
from bow_sim.mission.phases import Phase
from bow_sim.mission.step import Step
from bow_sim.mission.steps import Land
from bow_sim.models.interface import ROW_WIDTH, position_in
from bow_sim.models.manoeuvres import resting_row
from bow_sim.planning.failure import GoalNotReachedError
from bow_sim.planning.navigation.navigator import Navigator
from bow_sim.safety.claiming import Claimant
from bow_sim.safety.contacts import ContactWatch
from bow_sim.safety.modes import Clears, Safety, decide, rule_for
from bow_sim.safety.recovery import Recovery
from bow_sim.safety.supervisor import Supervisor
from bow_sim.safety.way_down import WaysDown
from bow_sim.scene.motion import gap_to
from bow_sim.scene.schema import Scene


class SafetyMonitor:
    """Only the control loop's thread calls it.

    Args:
        executor_at: makes a new planner after a recovery, for a robot that rests at a point.

    Attributes:
        workspace: the loop's own, apart from the planner's.
        claimant: None for a robot that is alone.
        state, health, command: as of the latest frame. The state is the last finite one, without simulated noise.
        failure: why the latest orders were not carried out, or the robot came to harm; else None.
    """

    def __init__(
        self,
        executor: Executor,
        executor_at: Callable[[Vec3], Executor],
        limits: SafetyConfig,
        sensor: NoisySensor,
        tell: Callable[[Event], None],
    ) -> None:
        self._executor, self._executor_at, self._limits = executor, executor_at, limits
        self._sensor, self._tell, self._response = sensor, tell, executor.planner.response
        self.robot, self.workspace = self.navigator.robot, self.navigator.workspace.snapshot()
        self.state, self.health, self.phase = RobotState(self.navigator.local.position), HEALTHY, Phase.REST
        self.command: Command = MotorsOff()
        self.failure: GoalNotReachedError | None = None
        self.supervisor = Supervisor(self.workspace, self._response, limits)
        self.lidar = LidarFeed(self.robot, self.workspace.scene.robots)
        self.contacts, self._ways_down = ContactWatch(self.workspace), WaysDown(self.workspace)
        member, self._safety, self._frame = self.navigator.prediction.member, Safety(), Frame(0.0, {})
        self.claimant = Claimant(member, self.workspace, limits) if member else None
        self._recovery: Recovery | None = None  # in every mode in which the planner does not move the robot
        self._world: tuple[Scene, Obstacles] | None = None
        self._last_finite = self._earlier_plan_ms = 0.0

    @property
    def navigator(self) -> Navigator:
        """The planner's. Other threads may read only what it says they may."""
        return self._executor.planner.navigator

    @property
    def plan_ms(self) -> float:
        """The time spent planning so far."""
        return self._earlier_plan_ms + self._executor.planner.plan_ms

    @property
    def alarms(self) -> list[Alarm]:
        """Those raised since the latest orders, one for each hazard, but for gaps that are being waited out."""
        return [alarm for alarm in self._safety.alarms if not alarm.is_brief]

    @property
    def reference(self) -> Reference | None:
        """The plan being followed; None at rest, during a gap and in a recovery."""
        return None if self._recovery else self._executor.reference

    @property
    def is_idle(self) -> bool:
        """Whether the robot has nothing left to do, and hovers or rests."""
        if self._recovery:
            return self._recovery.is_over
        return self.phase in (Phase.HOVER, Phase.REST) and not self._executor.has_news

    @property
    def is_planning(self) -> bool:
        """Whether the planner is at work, and may yet commit more motion."""
        return self._executor.is_busy and not self._recovery

    @property
    def landing(self) -> Landing | None:
        """Where a drone that has flown rests now. None in the air, out of sight, and unless it came down softly."""
        return self.contacts.landing_at(self.state) if self._sees and isinstance(self.command, MotorsOff) else None

    def change_world(self, scene: Scene, obstacles: Obstacles) -> None:
        """The planner is given the obstacles with its next snapshot."""
        self._world = scene, obstacles
        if self.robot.flies:  # for its pads
            self.workspace.change_world(scene, obstacles)
            self.workspace.refresh()

    def order(self, orders: Sequence[Step]) -> bool:
        """Replace what the robot is doing. False if it is refused, as it is until the reaction to an alarm is over."""
        if self.alarms:
            if not self.is_idle:
                return False
            if self._recovery:  # the old planner may be hung, or halfway through a change
                self._earlier_plan_ms, self._recovery = self.plan_ms, None
                self.close()
                self._executor = self._executor_at(self.workspace.pads.stand_at(self.state.position))
                self.navigator.workspace.pads.used = self.workspace.pads.used
            self._safety = decide(self._safety, (), [Clears.ONCE_STOPPED, Clears.WITH_NEW_ORDERS])
            self.contacts.begin_anew()
        self.failure = None
        self._executor.order(orders, self._frame.t)
        return True

    def react_to(self, *raised: Alarm) -> None:
        """Take up the mode that these and the earlier alarms call for. A robot at rest minds only being hit."""
        if self.is_idle and self.phase is Phase.REST:
            raised = tuple(alarm for alarm in raised if alarm.hazard is Hazard.COLLISION)
        self._take_up(decide(self._safety, raised))

    def step(self, frame: Frame, released: frozenset[Phase], is_urgent: Callable[[], bool]) -> Command:
        """The command for this frame, always finite. A simulator stops waiting for the planner once `is_urgent`."""
        sensed = self._observe(frame)
        self._watch_for_hazards(sensed)
        if not self._recovery:
            self._replan(sensed, released, is_urgent)
        phase = self._executor.plan.phase
        if recovery := self._recovery:
            command = recovery.step(frame.t, sensed, self._sees, self._sees or self.health.is_dead_reckoned)
            phase = phase if recovery.mode is Mode.HOLD else Phase.REST if recovery.is_over else Phase.RECOVERY
        else:
            command = self._executor.command(sensed, frame.t)
        if phase is not self.phase:
            self.phase = phase
            self._tell(Event(frame.t, self.robot.name, "phase", phase.name.lower()))
        self.command = command if is_finite(command) else Fly() if self.robot.flies else Drive()
        if self.claimant:
            motion = (recovery.reference, recovery.descent) if recovery else (self._executor.plan.reference, None)
            is_off = isinstance(command, MotorsOff)
            self.claimant.publish(frame.t, sensed, self.health, self._safety.mode, *motion, is_off)
        return self.command

    def close(self) -> None:
        self._executor.close()

    @property
    def _sees(self) -> bool:
        return self.health.pose_overdue <= self._limits.max_pose_age

    def _observe(self, frame: Frame) -> RobotState:
        name, state = self.robot.name, frame.states[self.robot.name]
        self._frame, self.health = frame, frame.health.get(name, HEALTHY)
        if math.isfinite(sum((*state.position, state.yaw, *state.velocity, state.yaw_rate))):
            self.state, self._last_finite = state, frame.t
        else:
            age = max(self.health.pose_age, frame.t - self._last_finite)
            self.health = replace(self.health, pose_age=age, is_dead_reckoned=False)
        sensed = self._sensor.sense(self.state, frame.t)
        if self.robot.flies:
            self._ways_down.note(sensed.position)
        return sensed

    def _watch_for_hazards(self, sensed: RobotState) -> None:
        frame, health, name = self._frame, self.health, self.robot.name
        touched = [contact.other for contact in frame.contacts if contact.robot == name]
        if touched and self.is_idle and self.phase is Phase.REST:
            movers = {*frame.states, *(sighting.label for sighting in frame.sightings)}
            touched = [other for other in touched if other in movers]
        raised = self.contacts.check(self.state, health, self._sees, self.phase, touched)
        raised += self.supervisor.check(frame.t, sensed, health, self.command, self.reference)
        is_holding = self._safety.mode is Mode.HOLD or any(alarm.is_brief for alarm in raised)
        silent_lidar = self.lidar.take(frame, sensed)
        raised += [] if is_holding else silent_lidar  # scans come over the same link
        if self.lidar.view:
            self._executor.see(self.lidar.view)
        if self._safety.mode is Mode.HOLD and self._recovery and self._recovery.has_stopped:
            self._take_up(decide(self._safety, raised, [Clears.ONCE_STOPPED]))
        elif raised:
            self.react_to(*raised)
        is_out_of_touch = bool(health.stall or (not self._sees and health.link_age > self._limits.max_link_age))
        is_cut = self._safety.mode is Mode.MOTORS_OFF
        if self.alarms and self.contacts.has_just_fallen(self.state, self._sees, is_cut, is_out_of_touch):
            self._fail(self.failure.outcome if self.failure else Outcome.COLLISION, self.contacts.falls[-1])
            self._tell(Event(frame.t, name, "failure", self.contacts.falls[-1]))

    def _take_up(self, safety: Safety) -> None:
        before, self._safety, t = self._safety, safety, self._frame.t
        for alarm in safety.alarms:
            if not alarm.is_brief and alarm not in before.alarms:
                self._note(alarm)
        mode, recovery = safety.mode, self._recovery
        if mode is before.mode:
            return
        if mode is Mode.HOLD:
            self._tell(Event(t, self.robot.name, "hold", next(each.cause for each in safety.alarms if each.is_brief)))
        if mode <= Mode.LAND:
            if recovery:
                self._recovery, stop = None, resting_row(self.state.position, self.state.yaw)
                self._executor.hold(Reference(stop[None], t, self.navigator.timing.dt))
                self._tell(Event(t, self.robot.name, "resume", f"{self.robot.name} carries on."))
            if mode is Mode.LAND and (self.phase is not Phase.LAND or self._executor.has_news):
                self._executor.order([Land()], t)
        elif recovery and before.mode is Mode.HOLD and mode <= Mode.BRAKE_ON_PATH:
            recovery.mode = mode
        else:
            is_off = isinstance(self.command, MotorsOff)
            following = None if is_off else recovery.reference if recovery else self._executor.reference
            self._recovery = Recovery(self.workspace, self._response, self._ways_down, mode, following, self._is_free)
        if self.claimant and self._recovery:
            team, number = self.claimant.team, self.claimant.number
            if mode is Mode.HOLD:
                team.members[number].park()
            else:
                team.dismiss(number)

    def _note(self, alarm: Alarm) -> None:
        """Tell of a new alarm. A task that is already over keeps its outcome, unless the robot comes to harm."""
        if alarm.hazard in (Hazard.COLLISION, Hazard.INTRUSION):
            self._fail(Outcome.COLLISION, alarm.cause)
        elif self.failure is None and self._executor.has_a_goal:
            self._fail(Outcome.ABORTED, alarm.cause)
        elif self.failure and alarm.hazard is Hazard.EMERGENCY_STOP:
            self._fail(self.failure.outcome, alarm.cause)
        self._tell(Event(self._frame.t, self.robot.name, alarm.hazard, alarm.cause, rule_for(alarm).mode))

    def _fail(self, outcome: Outcome, cause: str) -> None:
        self.failure = GoalNotReachedError(outcome, f"{self.failure.cause} {cause}" if self.failure else cause)

    def _replan(self, sensed: RobotState, released: frozenset[Phase], is_urgent: Callable[[], bool]) -> None:
        frame, executor, earlier = self._frame, self._executor, self._executor.plan.failure
        claims = self.claimant.team.claims if self.claimant else None
        snapshot = Snapshot(
            frame.t, sensed, sightings=frame.sightings, claims=claims, world=self._world, released=released
        )
        try:
            executor.replan(snapshot, is_urgent)
        except PlannerError as error:
            self._take_up(decide(self._safety, [Alarm(Hazard.PLANNER, f"The planner of {self.robot.name} {error}")]))
            return
        executor.give_way(frame.t)
        if (failure := executor.plan.failure) and failure is not earlier and not executor.has_news:
            self.failure = self.failure or failure
            self._tell(Event(frame.t, self.robot.name, "failure", failure.cause))

    def _is_free(self, poses: Floats, spare: float) -> bool:
        """See `Recovery`. People count only where the way ends."""
        claimant, pad = self.claimant, position_in(poses[-1])
        if any(gap_to(sighting, self.robot, pad, 0.0) < spare for sighting in self._frame.sightings):
            return False
        rows = np.pad(poses, ((0, 0), (0, ROW_WIDTH - 4)))
        return not claimant or claimant.team.has_room_for(claimant.number, rows, spare)


MonitoredLoop = ControlLoop[SafetyMonitor]
