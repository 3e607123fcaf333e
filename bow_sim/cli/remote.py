"""The commands that talk to a service."""

import json
import math
from dataclasses import asdict

from rich.console import Group

from bow_sim.cli import terminal
from bow_sim.cli.status import Status
from bow_sim.cli.terminal import plain
from bow_sim.service.client import Client
from bow_sim.service.replies import Order, RobotStatus


def warn_of_degrees(yaw: float) -> None:
    from bow_sim.scene.doubts.values import about_angle

    if doubt := about_angle(yaw):
        terminal.warn(f"--yaw: {doubt}")


def see_through(client: Client, orders: list[Order], *, wait: bool, as_json: bool) -> Status:
    """Show how the orders end. Ctrl-C stops a robot that is on its way."""
    try:
        orders = [client.wait(order) if wait else order for order in orders]
    except KeyboardInterrupt:
        for order in orders:
            if order.goal and client.wait(order, timeout=0).outcome is None:
                client.stop(robot=order.robot, wait=False)
                terminal.tell(f"{order.robot} was told to stop.")
        raise
    if as_json:
        print(json.dumps({"version": 1, "orders": list(map(asdict, orders))}, indent=2))
    else:
        terminal.show(Group(*(plain(f"{order.robot}: {_described(order)}") for order in orders)))
    return Status.SUCCESS if all(order.outcome in (None, "reached") for order in orders) else Status.FAILURE


def show_status(client: Client, *, as_json: bool) -> None:
    status = client.status()
    if as_json:
        print(json.dumps({"version": 1, **asdict(status)}, indent=2))
        return
    backend = "rehearsal on the virtual rig" if status.rehearsal else status.backend
    setting = f"{backend}, {status.t:.1f} s, {status.rate_hz:.1f} Hz" if backend else "no back end"
    lines = [plain(f"{status.scene}: {setting}" + ", stopping" * status.stopping, "bold")]
    if status.emergency_stop:
        lines.append(plain("The motors are cut by an emergency stop.", "bold red"))
    for robot in status.robots:
        lines.append(plain(f"{robot.name}: {_condition_of(robot)}"))
        lines += [plain(f"  {_described(robot.order)}")] if robot.order else []
        lines += [plain(f"  {alarm}", "bold red") for alarm in robot.alarms]
    terminal.show(Group(*lines))


def _condition_of(robot: RobotStatus) -> str:
    facts = [f"{robot.phase} at {_point(robot.position)}", f"{math.hypot(*robot.velocity):.2f} m/s"]
    if robot.battery is not None:
        facts.append(f"battery {robot.battery:.2f} V" + " (low)" * robot.battery_low)
    if robot.link_age != 0:
        facts.append("never heard from" if robot.link_age is None else f"heard from {robot.link_age:.2f} s ago")
    return ", ".join(facts)


def _described(order: Order) -> str:
    where = f" {_point(order.goal)}" if order.goal else ""
    ending = "done" if order.outcome == "reached" and not order.goal else order.outcome or "under way"
    return f"order {order.id}, {order.op}{where}: {ending}. {order.cause}".rstrip()


def _point(point: tuple[float, ...]) -> str:
    return "(" + ", ".join(f"{value:z.2f}" for value in point) + ")"
