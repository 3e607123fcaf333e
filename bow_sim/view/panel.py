"""The text beside the live view, as HTML. Whatever a user named is escaped."""

import html
import math

from bow_sim.datatypes.config import Config
from bow_sim.report import palette
from bow_sim.report.labels import setting_of
from bow_sim.safety.monitor import SafetyMonitor
from bow_sim.scene.schema import Scene

_PARAGRAPH = "margin: 0.3em 0.9em; font-size: 0.85em"


def paragraph(text: str, colour: str = "inherit") -> str:
    return f'<p style="{_PARAGRAPH}; color: {colour}">{html.escape(text)}</p>'


def setting(config: Config) -> str:
    """What the robots move on."""
    line = paragraph(setting_of(config, config.backend), "gray")
    return f"<b>{paragraph('Rehearsal: no real robot moves.')}</b>{line}" if config.is_rehearsal else line


def described(monitor: SafetyMonitor, colour: str) -> str:
    state, health, failure = monitor.state, monitor.health, monitor.failure
    battery = "not reported" if health.battery is None else f"{health.battery:.2f} V" + ", low" * health.is_battery_low
    lines = [
        "at ({:.2f}, {:.2f}, {:.2f}) m, ".format(*state.position) + f"{math.hypot(*state.velocity):.2f} m/s",
        f"battery: {battery}",
        f"link: {health.link_age * 1e3:.0f} ms old; pose: {health.pose_age * 1e3:.0f} ms old",
    ]
    troubles = dict.fromkeys([*(alarm.cause for alarm in monitor.alarms), *([failure.cause] if failure else [])])
    heading = f"<b>{paragraph(f'{monitor.robot.name}: {monitor.phase.value}', colour)}</b>"
    return "".join([heading, *map(paragraph, lines), *(paragraph(trouble, "crimson") for trouble in troubles)])


def key(scene: Scene) -> str:
    """What the lines and dots mean."""
    own = palette.robot_colours([scene.robots[0].name])[0] if len(scene.robots) == 1 else "gray"
    entries = {
        "trail": f"3px solid {own}",
        "guide": f"2px dashed {own}",
        "plan and braking tail": f"4px solid {palette.INK}",
        "feasible rollout": f"2px solid {palette.FEASIBLE}",
        "infeasible rollout": f"2px solid {palette.FAILURE}",
        "obstacle's predicted path": f"2px solid {palette.MOVER}",
    }
    if any(robot.lidar for robot in scene.robots):
        entries["lidar scan"] = f"4px dotted {palette.SCAN}"
        entries |= {"on the lidar's map": f"8px solid {palette.MAPPED}", "never seen": f"8px solid {palette.UNSEEN}"}
    sample = "display: inline-block; width: 1.5em; margin-right: 0.4em; vertical-align: middle"
    items = (
        f'<span style="white-space: nowrap"><span style="{sample}; border-top: {line}"></span>{text}</span>'
        for text, line in entries.items()
    )
    layout = "display: flex; flex-wrap: wrap; gap: 0 1em; padding-top: 0.4em; border-top: 1px solid #e1e5e9"
    return f'<p style="{_PARAGRAPH}; font-size: 0.75em; color: gray; {layout}">{"".join(items)}</p>'
