"""The paper's Table I: every planner on ground scenes, in turn with any builds of the authors' program."""

from bow_sim.bench import comparison
from bow_sim.bench.comparison import DURATION, JERK, LENGTH, OURS, SPEED, STEPS, failures
from bow_sim.bench.contenders import check_planners, config_for, planned, planners_for, scenes_for
from bow_sim.bench.figures import count_of, fixed, median, rounded
from bow_sim.bench.reference import PREFIX, programs_by_label, run_reference, text_for_program
from bow_sim.bench.suite import Options, Report, Row, Table, Trial, grouped
from bow_sim.core.errors import InputError

SEEDS = 10
TAKES = ("scenes", "planners", "references", "reference_limit")
REFERENCE_LIMIT = 2.0  # s


def trials(options: Options, seeds: range) -> list[Trial]:
    """Planners take turns within each seed, so that a change in the machine's speed touches all alike."""
    planners, programs = planners_for("unicycle", options.planners), programs_by_label(options.references)
    if programs and not options.scenes:
        raise InputError("--reference: the authors' program cannot read the bundled scenes. Name its scene files.")
    if options.reference_limit and not programs:
        raise InputError("--reference-limit has no effect without --reference. Add that, or leave it out.")
    scenes = scenes_for(["unicycle"], options.scenes)
    for scene in scenes:
        check_planners(scene, planners)
    texts = [text_for_program(written) for written in options.scenes if programs]
    found = []
    for number, scene in enumerate(scenes):
        for seed in seeds:
            for name in planners:
                found.append(Trial(f"{scene.name} {name} {seed}", planned, (scene, name, config_for(name, seed))))
            for name, program in programs.items():
                arguments = (program, name, scene, texts[number], seed, options.reference_limit or REFERENCE_LIMIT)
                found.append(Trial(f"{scene.name} {name} {seed}", run_reference, arguments))
    return found


def report(rows: list[Row]) -> Report:
    tables = [comparison.by_scene(rows, (STEPS, LENGTH, DURATION, SPEED, JERK)), comparison.summary(rows)]
    return Report(tables + _against_references(rows) + comparison.inner_workings(rows), comparison.charts(rows))


def _against_references(rows: list[Row]) -> list[Table]:
    """Medians over all runs, whatever their outcome; one that was cut off counts as having taken the limit."""
    lines = []
    for scene, own in grouped(rows, "scene").items():
        planners = grouped(own, "planner")
        ours = planners.get(OURS, [])
        lines += [
            {
                "Scene": scene,
                "Program": name.removeprefix(PREFIX),
                "Success": count_of(runs, "success"),
                "Failures": failures(runs),
                "Length (m)": fixed(median(runs, "length_m"), 2),
                "bow (m)": fixed(median(ours, "length_m"), 2),
                "Planning (ms)": rounded(median(runs, "plan_ms")),
                "bow (ms)": rounded(median(ours, "plan_ms")),
                "bow is faster by": rounded(median(runs, "plan_ms") / median(ours, "plan_ms")),
            }
            for name, runs in planners.items()
            if name.startswith(PREFIX)
        ]
    return [Table("Against the authors' program", lines)] if lines else []
