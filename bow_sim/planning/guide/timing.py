"""Times a curve: a backward pass finds the speeds that still allow for what lies ahead, a forward pass the duration."""

import math

from bow_sim.core.compilation import Records, inner
from bow_sim.datatypes.signals import Vec3
from bow_sim.geometry.free_space import FreeSpace, room_along
from bow_sim.geometry.outline import overhang
from bow_sim.geometry.vectors import TINY, along, dot, gap, norm, read, scale, unit, write
from bow_sim.models.interface import Model
from bow_sim.planning.guide.curve import Ends, tangent_at
from bow_sim.planning.guide.route import room_on_chord

BRAKING_SHARE = 0.92  # of the acceleration that is to spare, assumed when slowing down
LEAST_GRIP = 0.1
ROOM_OF_INTEREST = 0.15  # m; more room than this is all alike
GOAL_MARGIN = 0.025  # m that a curve keeps inside a goal on the way
GOAL_SHARE = 0.75  # of the rest of that goal, that it may use
TIGHT = 0.5  # share of the comfort below which a robot slows down
PASSAGE_TIME = 0.2  # s that it then takes over the chord that uses up its room round a corner
REACTION_TIME = 0.15  # s
TOUCHDOWN_BRAKING = 0.5  # m/s²


@inner
def lay_nodes(space: FreeSpace, knots: Records, gear: float, nodes: Records) -> None:
    """Give the nodes the curve's shape and room."""
    last = len(knots) - 1
    for i in range(last + 1):
        knot, node, inner_knot = knots[i], nodes[i], min(max(i, 1), last - 1)
        span = (knots[inner_knot - 1].length + knots[inner_knot].length) / 2
        curvature, tangent = scale(read(knots[inner_knot].bend), 1 / span), tangent_at(knots, i)
        if (i == 0 or i == last) and knots[min(i, last - 1)].vertical:
            curvature = (0.0, 0.0, 0.0)
        elif i == 0 or i == last:
            tangent = unit(along(tangent, curvature, knots[last - 1].length / 2 if i else -knot.length / 2))
        write(node.point, read(knot.point))
        write(node.tangent, tangent)
        write(node.curvature, curvature)
        node.length, node.goals, node.vertical = knot.length, knots[i - 1].goals if i else 0, knot.vertical
        node.yaw = math.atan2(gear * tangent[1], gear * tangent[0])
    for i in range(last + 1):
        node, following = nodes[i], nodes[min(i + 1, last)]
        node.room = ROOM_OF_INTEREST if node.vertical else room_on_chord(space, node, following, -1.0, ROOM_OF_INTEREST)


@inner
def _passing_speed(model: Model, space: FreeSpace, nodes: Records, speed: float) -> float:
    """The most m/s, up to `speed`, at which the robot can pass the route's end and still stop beyond it."""
    end, direction = read(nodes[-1].point), read(nodes[-1].tangent)
    for _ in range(12 if speed else 0):
        run_out = speed * (0.6 * (speed / model.max_accel + model.response_time()) + REACTION_TIME)
        run_out += overhang(space.outline)
        if room_along(space, end, along(end, direction, run_out), 0.0, 0.01) >= 0:
            return speed
        speed *= 0.8
    return speed


@inner
def lay_caps(model: Model, space: FreeSpace, nodes: Records, ends: Ends, comfort: float, sink_rate: float) -> None:
    """The speed that each place allows by itself. `sink_rate` is the most m/s at which to come down."""
    last, top = len(nodes) - 1, model.top_speed(ends.gear)
    for i in range(last, -1, -1):
        node, before, following = nodes[i], nodes[max(i - 1, 0)], nodes[min(i + 1, last)]
        node.remaining = following.remaining + node.length if i < last else 0.0
        sharpness = gap(read(following.curvature), read(before.curvature)) / (before.length + node.length)
        cap = min(model.cornering_speed(norm(read(node.curvature)), sharpness), sink_rate / max(-node.tangent[2], TINY))
        room = max(min(node.room, before.room), comfort / 30)
        if room < TIGHT * comfort:
            cap = min(cap, math.sqrt(8 * space.keep_out * room) / PASSAGE_TIME / (1 - room / (TIGHT * comfort)))
        if node.vertical and node.tangent[2] < 0:
            cap = min(cap, math.sqrt(2 * TOUCHDOWN_BRAKING * node.remaining))
        node.cap = min(cap, top)
    nodes[last].cap = _passing_speed(model, space, nodes, min(nodes[last].cap, ends.end_speed))


@inner
def lay_speeds(model: Model, nodes: Records) -> None:
    """The backward pass."""
    last = len(nodes) - 1
    nodes[last].speed, nodes[last].time, nodes[last].dip, nodes[last].grip = nodes[last].cap, 0.0, last, 1.0
    for i in range(last - 1, -1, -1):
        node, following = nodes[i], nodes[i + 1]
        bend = (norm(read(node.curvature)) + norm(read(following.curvature))) / 2
        entry = min(node.cap, math.sqrt(following.speed**2 + 2 * node.length * model.max_accel))
        change = 2 * node.length * model.spare_accel((entry + following.speed) / 2, bend)
        node.speed = min(node.cap, math.sqrt(following.speed**2 + BRAKING_SHARE * change))

        is_dip = node.speed > following.speed <= nodes[min(i + 2, last)].speed
        node.dip, node.grip = i + 1 if is_dip else following.dip, following.grip
        if node.speed < node.cap:
            dip = nodes[node.dip]
            full = 2 * BRAKING_SHARE * model.max_accel * (node.remaining - dip.remaining)
            node.grip = min(max((node.speed**2 - dip.speed**2) / full, LEAST_GRIP), 1.0)

        reached = min(following.speed, math.sqrt(node.speed**2 + change))
        trailing = (following.speed - reached) ** 2 / (2 * model.max_accel * following.speed + TINY)
        node.time = following.time + 2 * node.length / (node.speed + reached + TINY) + trailing


@inner
def lay_room_to_stop(model: Model, nodes: Records, knots: Records) -> None:
    """The room that counts is the least of the next chords, and includes the need to pass through each goal."""
    least, holds_for = math.inf, 0.0
    for i in range(len(nodes) - 1, -1, -1):
        node = nodes[i]
        holds_for -= node.length
        room = min(node.room, GOAL_MARGIN + knots[i].slack * (1 / GOAL_SHARE - 1))
        if room <= least or holds_for < 0:
            least, holds_for = room, node.speed * (model.response_time() + 1.0)
        node.room_to_stop = least


@inner
def duration_of(model: Model, nodes: Records, ends: Ends) -> float:
    """The forward pass: the s from the route's start to its end, with the turns on the spot at both."""
    speed = ends.start_speed * max(dot(ends.start_heading, read(nodes[0].tangent)), 0.0)
    duration = (ends.start_speed - min(speed, nodes[0].speed)) / model.max_accel
    duration += _pivot_time(model, ends.start_heading, read(nodes[0].tangent))
    duration += _pivot_time(model, ends.end_heading, read(nodes[-1].tangent))
    speed = min(speed, nodes[0].speed)
    for i in range(len(nodes) - 1):
        change = 2 * nodes[i].length * model.spare_accel(speed, norm(read(nodes[i].curvature)))
        reached = min(nodes[i + 1].speed, math.sqrt(speed * speed + change))
        duration, speed = duration + 2 * nodes[i].length / (speed + reached + TINY), reached
    return duration


@inner
def _pivot_time(model: Model, heading: Vec3, tangent: Vec3) -> float:
    return model.pivot_time(math.acos(max(min(dot(heading, tangent), 1.0), -1.0))) * dot(heading, heading)
