"""One window's problem for `bow`: which deviation from the guide leaves the least time to go?

A candidate is a speed that the robot does not exceed, a turn from the guide's course and, in the air, a climb. In
traffic it has two such phases, with the duration of the first between them.
"""

import math
from typing import NamedTuple

from bow_sim.core.compilation import Floats, compiled_methods, inlined, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.vectors import TINY, along, dot, gap, norm
from bow_sim.planning.commit import add_backup, write_following
from bow_sim.planning.guide.following import BRAKE, Deviation, follow, time_to_go
from bow_sim.planning.guide.route import Place, locate
from bow_sim.planning.leg import Course, Situation
from bow_sim.planning.moving_obstacles.clearance import Passage, go_on, is_busy, room_in, set_out, stay
from bow_sim.planning.moving_obstacles.risk import risk_of_step
from bow_sim.planning.rollout import Trace, extend, is_nearly_still

DRIFT_TIME = 0.6  # s for which a robot is taken to go on drifting from its route
ROOM_PRICE = 0.01  # s for each s of a deviation that uses up the route's room
SLIGHT_TURN, ROOM_SHARE = 0.1, 0.7  # the most rad that are tried where nothing moves, and the room that they may use
HORIZON, LONGEST_PHASE = 0.75, 0.5  # shares of the guard time, in traffic
WIDEST_TURN = 2.8  # rad
OVERSPEED = 1.4  # times the speed within reach that candidates go up to, so that many of them do not slow down at all
TEMPERED = 3.0  # s of delay and risk from which the cost grows only as their logarithm, so that the GP can fit it
TURN_PRICE = 0.1  # s for each s and each rad² of deviation, which keeps the motion smooth
PREDICTED_BRAKING = 6  # steps of a backup that are predicted where nothing moves; the commit check sees them all
STRIDES = 14  # over the horizon, in traffic
GRAZE = 0.03  # m by which a long stride may seem to enter the margin without ending a rollout


@compiled_methods
class GuidedWindow(NamedTuple):
    """`box` has shape (2, dimensions): the least and the greatest value of each part of a candidate."""

    situation: Situation
    box: Floats

    def evaluate(self, point: Floats) -> tuple[float, float]:
        """The s until the goal, with the risk priced in, and the m by which the prefix and its backup lack room."""
        course, trace, place, steps = self.situation
        deviation, prefix_steps = deviation_at(self, point, 0), course.timing.prefix_steps
        stride = course.timing.dt * steps / prefix_steps
        passage = set_out(course.model.position_of(trace.state), trace.state.yaw, 0.0)
        for _ in range(prefix_steps):
            trace, place = _step(course, trace, place, deviation, stride)
            if is_busy(course.traffic):
                passage = go_on(
                    course.traffic, passage, course.model.position_of(trace.state), trace.state.yaw, passage.t + stride
                )

        elapsed = steps * course.timing.dt
        if len(point) > 3:
            cost = TURN_PRICE * elapsed * (deviation.turn**2 + deviation.climb**2)
            cost += _time_in_traffic(self, point, trace, place, elapsed)
            least = time_to_go(course.model, course.leg.route, self.situation.place, self.situation.start.state)
            if cost > least:
                cost = least + TEMPERED * math.log1p((cost - least) / TEMPERED)
        else:
            # The guide keeps its room for a reason, so a deviation must gain more than it risks.
            use = math.hypot(deviation.turn, deviation.climb) / (self.box[1, 1] + TINY)
            cost = ROOM_PRICE * elapsed * use * use
            cost += elapsed + time_to_go(course.model, course.leg.route, place, trace.state)
        return cost, -_room_to_stop(course, trace, place, passage)

    def write_motion(self, point: Floats, rows: Floats) -> int:
        """A candidate's prefix and backup, if they pass the commit check. See `Policy`."""
        course, steps = self.situation.course, self.situation.steps
        deviation, node = deviation_at(self, point, 0), self.situation.place.node
        node = write_following(course.model, course.leg.route, node, deviation, rows[: steps + 1], course.timing.dt)
        return add_backup(course, node, rows, steps + 1, 0.0)


@inlined
def phase_size(dimensions: int) -> int:
    """How many of a candidate's dimensions belong to one phase."""
    return dimensions if dimensions <= 3 else dimensions // 2


@inlined
def value_at(window: GuidedWindow, point: Floats, axis: int) -> float:
    return float(window.box[0, axis] + point[axis] * (window.box[1, axis] - window.box[0, axis]))


@inlined
def deviation_at(window: GuidedWindow, point: Floats, phase: int) -> Deviation:
    size = phase_size(len(point))
    first = phase * (size + 1)
    climb = value_at(window, point, first + 2) if size == 3 else 0.0
    return Deviation(value_at(window, point, first), value_at(window, point, first + 1), climb)


@inner
def _step(course: Course, trace: Trace, place: Place, deviation: Deviation, dt: float) -> tuple[Trace, Place]:
    model, route = course.model, course.leg.route
    trace = extend(model, course.space, trace, follow(model, route, place, trace.state, deviation, dt), dt)
    return trace, locate(route.nodes, place.node, model.position_of(trace.state))


@inlined
def _drift(place: Place, velocity: Vec3) -> float:
    sideways = along(velocity, place.tangent, -dot(velocity, place.tangent))
    return norm(along(place.offset, sideways, DRIFT_TIME))


@inner
def _room_to_stop(course: Course, trace: Trace, place: Place, passage: Passage) -> float:
    """The least room in m, predicted for braking along the route. Close to the route, that is the route's own."""
    model, nodes, traffic = course.model, course.leg.route.nodes, course.traffic
    if not is_busy(traffic):
        for _ in range(PREDICTED_BRAKING):
            on_route = nodes[place.node].room_to_stop - max(_drift(place, trace.velocity), norm(place.offset))
            if on_route > 0 or trace.room < 0:
                return float(min(trace.room, max(on_route, 0.0)))
            trace, place = _step(course, trace, place, BRAKE, course.timing.dt)
        return trace.room
    stride = max(course.timing.dt, norm(trace.velocity) / model.max_accel / PREDICTED_BRAKING)
    for _ in range(4 * PREDICTED_BRAKING):
        is_last = is_nearly_still(model, trace.state, stride)
        trace, place = _step(course, trace, place, BRAKE, stride)
        passage = go_on(traffic, passage, model.position_of(trace.state), trace.state.yaw, passage.t + stride)
        if is_last:
            break
    return min(trace.room, room_in(traffic, stay(traffic, passage)))


@inner
def _time_in_traffic(window: GuidedWindow, point: Floats, trace: Trace, place: Place, t: float) -> float:
    """The time to go by way of both phases, plus their risk. A rollout that meets a wall stands still there."""
    course = window.situation.course
    model, leg, size = course.model, course.leg, phase_size(len(point))
    stride = max(course.traffic.guard * HORIZON - t, t) / STRIDES
    position = model.position_of(trace.state)
    risk = risk_of_step(
        model, course.traffic, model.position_of(window.situation.start.state), position, trace.state.yaw, 0.0, t
    )
    arrival, is_walled_in = t + time_to_go(model, leg.route, place, trace.state), False
    for _ in range(STRIDES):
        start = position
        if not is_walled_in:
            deviation = deviation_at(window, point, int(t + stride / 2 > value_at(window, point, size)))
            if leg.route.nodes[place.node].vertical:
                deviation = Deviation(deviation.speed, 0.0, 0.0)
            trace, place = _step(course, trace, place, deviation, stride)
            is_walled_in = trace.room < -GRAZE
        if is_walled_in:
            arrival += stride
        else:
            position, left = model.position_of(trace.state), time_to_go(model, leg.route, place, trace.state)
            arrival = min(arrival, t + stride + left) if left < stride else t + stride + left
        risk += risk_of_step(model, course.traffic, start, position, trace.state.yaw, t, t + stride)
        t += stride
        if not leg.must_stop and place.remaining < leg.goal_radius > gap(position, leg.goal):
            break
    return arrival + risk


@inner
def set_box(situation: Situation, box: Floats) -> None:
    """The dynamic window: the speeds and turns that the robot can reach within each phase."""
    course, size = situation.course, phase_size(box.shape[1])
    model, route, has_phases = course.model, course.leg.route, box.shape[1] > 3
    period = situation.steps * course.timing.dt
    duration = course.traffic.guard * LONGEST_PHASE if has_phases else period
    speed, change = norm(situation.start.velocity), model.max_accel * (duration + model.response_time())
    top, backwards = model.top_speed(route.gear), -model.top_speed(-route.gear) if has_phases else 0.0
    typical = max(speed, min(change, top))
    turn = min(duration * typical / model.turning_radius(typical), WIDEST_TURN)
    if not has_phases:  # only a turn that stays within the room can be of use
        room = max(route.nodes[situation.place.node].room_to_stop, 1e-3)
        turn = min(min(turn, SLIGHT_TURN), ROOM_SHARE * room / (typical * period))
    for first in range(0, box.shape[1], size + 1):
        is_bound = route.is_binding or (route.nodes[situation.place.node].vertical and not first)
        widest, slowest = (0.0, 0.0) if is_bound else (turn, backwards)
        box[0, first], box[1, first] = max(min(speed, top) - change, slowest), min(speed + change, top)
        box[0, first + 1], box[1, first + 1] = -widest, widest
        if size == 3:
            box[0, first + 2], box[1, first + 2] = -min(widest, math.pi / 2), min(widest, math.pi / 2)
    if has_phases:
        box[1, 0] = box[1, size + 1] = OVERSPEED * box[1, 0]
        box[0, size], box[1, size] = period, max(duration, period)
