"""What the campaign prints: the tables of many verdicts in Markdown, and the story of one spell."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from bow_sim.bench.operation.judge import Verdict
from bow_sim.bench.operation.log import Failure, Log
from bow_sim.datatypes.signals import format_point

MOST_SEEDS = 15  # that are listed for one kind of failure


def line_of(seed: int, failure: Failure) -> str:
    return f"Seed {seed}: {failure.kind} at {failure.t:.2f} s: {failure.reason}"


def tables(verdicts: Sequence[Verdict]) -> str:
    seeds, behind = defaultdict[str, list[int]](list), defaultdict[str, Counter[str]](Counter)
    for verdict in sorted(verdicts, key=lambda each: each.seed):
        for kind in {failure.kind for failure in verdict.failures}:
            seeds[kind].append(verdict.seed)
        for harm in {harm for harm, _ in verdict.harms}:
            causes = [faults.split(" + ") for kind, faults in verdict.harms if kind == harm]
            behind[harm].update({"": 1, **{fault: 1 for faults in causes for fault in faults}})
            behind[harm].update({f"{faults[0]} alone" for faults in causes if len(faults) == 1})
    failures = [(kind, len(own), ", ".join(map(str, own[:MOST_SEEDS]))) for kind, own in sorted(seeds.items())]
    harms = [(harm, counts[""], _listed(counts)) for harm, counts in sorted(behind.items())]
    exercised = sum((verdict.exercised for verdict in verdicts), Counter[str]())
    parts = (
        _table(("Exercised", "Count"), sorted(exercised.items())),
        _table(("Harm that no invariant forbids", "Spells", "With this fault before it (with no other)"), harms),
        _table(("Failure", "Spells", "First seeds"), failures),
        f"{sum(bool(verdict.failures) for verdict in verdicts)} of {len(verdicts)} spells failed.",
    )
    return "\n\n".join(parts)


def story(log: Log) -> str:
    """The scene, then the spell's events among the control loop's, then the summaries."""
    spell, lines = log.spell, [(event.at, f"> {event}") for event in log.spell.events]
    for t, robot, kind, message in log.remarks:
        place = format_point(tuple(log.traces[robot].poses[min(log.row_at(t), len(log.times) - 1), :3].tolist()))
        lines.append((t, f"  {robot} at {place}, {kind}: {message}"))
    mode = f"{'Served' if spell.is_served else 'A run'}, with max_gap {spell.max_gap} and make_way {spell.make_way}."
    mode += f" Planners are up to {spell.latency} s late."
    timeline = [f"{t:6.2f} {text}" for t, text in sorted(lines, key=lambda line: line[0])]
    endings = [f"{each.name}: {each.outcome}. {each.cause} {each.landing or ''}" for each in log.summaries.values()]
    return "\n".join((spell.scene.model_dump_json(exclude_none=True), mode, *timeline, *endings))


def _listed(counts: Counter[str]) -> str:
    faults = (fault for fault, _ in sorted(counts.items(), key=lambda item: (-item[1], item[0])))
    own = (fault for fault in faults if fault and not fault.endswith(" alone"))
    return ", ".join(f"{fault} {counts[fault]} ({counts[f'{fault} alone']})" for fault in own)


def _table(heads: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (heads, ("---",) * len(heads), *rows))
