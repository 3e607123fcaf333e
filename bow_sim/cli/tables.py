"""The tables that the commands print."""

from collections.abc import Iterable

from rich import box
from rich.console import Group
from rich.table import Column, Table

from bow_sim.backends.interface import Finding
from bow_sim.cli.terminal import plain
from bow_sim.core.wording import key_path
from bow_sim.datatypes.result import Outcome, Result
from bow_sim.datatypes.signals import format_point
from bow_sim.report.labels import setting_of
from bow_sim.scene.doubts.values import doubts_raised
from bow_sim.scene.schema import Scene


def of_result(result: Result) -> Group:
    figures = (Column(name, justify="right") for name in ("time", "length", "least clearance"))
    table = _table("robot", Column("outcome", no_wrap=True), *figures)
    for robot in result.robots:
        table.add_row(
            plain(robot.name),
            plain(robot.outcome, _style(robot.outcome == Outcome.REACHED)),
            f"{robot.duration_s:.1f} s",
            f"{robot.length_m:.2f} m",
            "-" if robot.min_clearance_m is None else f"{robot.min_clearance_m:.3f} m",
        )
    setting = setting_of(result.config, result.backend)
    heading = plain(f"{result.scene.name}: {setting}, {result.plan_ms:.1f} ms of planning", "bold")
    causes = (robot.cause for robot in result.robots if robot.outcome != Outcome.REACHED)
    notes = (robot.clearance_note for robot in result.robots if robot.clearance_note)
    landings = (
        f"{robot.name} landed on {landing.surface} at {format_point(landing.position)}."
        for robot in result.robots
        if (landing := robot.landing)
    )
    return Group(heading, table, *map(plain, (*causes, *landings, *notes)))


def of_findings(scene: Scene, findings: Iterable[Finding]) -> Table:
    table = _table("check", Column("result", no_wrap=True), Column("detail", overflow="fold"))
    contents = f"{scene.name}: {len(scene.bounds.min)}-D, obstacles: {len(scene.obstacles)}"
    table.add_row("files", plain("ok", _style(True)), plain(contents))
    for keys, doubt in doubts_raised(scene):
        table.add_row(plain(key_path(keys)), plain("warning", "bold yellow"), plain(doubt))
    for each in findings:
        table.add_row(plain(each.subject), plain("ok" if each.ok else "failed", _style(each.ok)), plain(each.detail))
    return table


def of_scenes(scenes: Iterable[Scene]) -> Table:
    table = _table(Column("name", no_wrap=True), "robot", Column("obstacles", justify="right"), "description")
    for scene in scenes:
        table.add_row(plain(scene.name, "bold"), scene.robots[0].model, str(len(scene.obstacles)), scene.description)
    return table


def _table(*columns: str | Column) -> Table:
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def _style(good: bool) -> str:
    return "green" if good else "bold red"
