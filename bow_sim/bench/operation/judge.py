"""Holds a log to every invariant, and counts the harm that none forbids and what was exercised."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from bow_sim.backends.hardware.virtual.adapter import FENCE_MARGIN
from bow_sim.bench.fault_campaign import HARD_LANDING
from bow_sim.bench.operation import collisions, stops, summaries
from bow_sim.bench.operation.facts import Team, bodies_in, faults_behind
from bow_sim.bench.operation.log import Failure, Log
from bow_sim.bench.operation.mishaps import PLANNER
from bow_sim.bench.operation.play import play
from bow_sim.bench.operation.spell import spell_of

INVARIANTS = (
    collisions.moves_into_nothing,
    collisions.leaves_the_way,
    stops.brakes_when_told,
    stops.halts_when_alarmed,
    summaries.ends_quietly,
    summaries.sets_out,
    summaries.tells_the_truth,
)


class Verdict(NamedTuple):
    """On one spell.

    Attributes:
        failures: the earliest first.
        harms: each kind with the faults behind it. A spell with a failure has none, since that may be their cause.
        exercised: how often each thing was done or judged.
    """

    seed: int
    failures: list[Failure]
    harms: set[tuple[str, str]]
    exercised: Counter[str]


def trial(seed: int) -> Verdict:
    return judge(play(spell_of(seed)))


def judge(log: Log) -> Verdict:
    team, exercised = bodies_in(log), _exercised_in(log)
    failures = sorted((each for check in INVARIANTS for each in check(log, team, exercised)), key=lambda each: each.t)
    return Verdict(log.spell.seed, failures, set() if failures else set(_harms(log, team)), exercised)


def _harms(log: Log, team: Team) -> Iterator[tuple[str, str]]:
    bounds = log.spell.scene.bounds
    for name, body in team.items():
        for touch in body.touches:
            if (t := log.times[touch.rows.start]) < log.ended_at:
                yield f"touch of {touch.sort}", faults_behind(log, t, name, touch.other)
        points = body.trace.poses[:, :3]
        masks = {
            "fall": body.impacts > HARD_LANDING,
            "beyond the fence": ((points - bounds.max > FENCE_MARGIN) | (bounds.min - points > FENCE_MARGIN)).any(1),
            "wrong pose believed": body.trace.is_deceived,
        }
        for harm, row in ((harm, int(mask.argmax())) for harm, mask in masks.items() if mask.any()):
            is_knocked = any(touch.rows.start < row for touch in body.touches)
            yield harm, "a touch" if is_knocked else faults_behind(log, log.times[row], name)


def _exercised_in(log: Log) -> Counter[str]:
    spell = log.spell
    exercised = Counter(f"orders accepted: {order.op}" for order in log.accepted)
    exercised[f"spells: {'served' if spell.is_served else 'run'}" if log.traces else "spells: did not set out"] += 1
    exercised[f"teams of {len(spell.scene.robots)}"] += 1
    exercised["spells with late planners"] += spell.latency > 0
    exercised["spells with people"] += bool(log.people)
    exercised["simulated seconds"] += round(max(log.times, default=0))
    exercised.update(f"orders ended: {order.outcome}" for order in log.endings)
    exercised.update(f"runs ended: {each.outcome}" for each in log.summaries.values() if not spell.is_served)
    onsets = [(each.at, each.victim) for each in spell.mishaps if each.kind != PLANNER] + [*log.raised[:1]]
    for t, victim in onsets:
        if (row := log.row_at(t)) < len(log.times):
            traces = [trace for name, trace in log.traces.items() if victim in (None, name)]
            exercised.update(f"faults in phase {trace.phases[max(row - 1, 0)]}" for trace in traces)
    exercised["planners made to raise"] += bool(log.raised)
    return exercised
