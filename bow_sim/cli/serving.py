"""`serve`, and the live view that it shares with `run`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, redirect_stdout
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING

from bow_sim.api.targets import Target
from bow_sim.cli import commands, terminal
from bow_sim.cli.status import Status
from bow_sim.control.alarms import Event
from bow_sim.core.errors import missing_extra
from bow_sim.core.progress import Progress, Reporter
from bow_sim.datatypes.result import FLIGHT_FILE, Result
from bow_sim.report import run_folder
from bow_sim.report.labels import backend_label
from bow_sim.scene.schema import Scene
from bow_sim.service.gateway import Gateway
from bow_sim.service.keys import ServerKeys, read_keys
from bow_sim.service.protocol import Address

if TYPE_CHECKING:
    from bow_sim.service.orders import OrderManager
    from bow_sim.service.world import World
    from bow_sim.view.live import LiveView

PAGE_PATIENCE = 30.0  # s for which `run --view` waits for its page to be opened


def listen(address: str, keys: Path | None) -> Gateway:
    return Gateway(Address.parse(address), read_keys(keys, ServerKeys) if keys else None)


def serve(
    target: Target, gateway: Gateway, out: Path | None, *, overwrite: bool, speed: float, view: bool, yes: bool
) -> Status:
    from bow_sim.service import server
    from bow_sim.view.controls import ServiceControls

    scene, config, stdout = target.scene, target.config, sys.stdout
    with ExitStack() as stack:
        folder = stack.enter_context(run_folder.claimed(scene.name, out, overwrite=overwrite))
        page = stack.enter_context(_viewing(target)) if view else None
        stack.enter_context(redirect_stdout(sys.stderr))
        starting = stack.enter_context(ExitStack())

        def on_ready(order_manager: "OrderManager", world: "World") -> None:
            starting.close()
            run_folder.clear_results(folder)
            order_manager.loop.listeners.append(_tell_alarms)
            if page:
                page.attach(ServiceControls(order_manager, world))
            with redirect_stdout(stdout):
                _announce(f"{scene.name} on {backend_label(config, config.backend)}", gateway)
            terminal.tell("Ctrl-C lands the robots and ends the service. A second Ctrl-C is the emergency stop.")

        progress = starting.enter_context(terminal.progress_display())
        failures = server.serve(
            scene,
            config,
            gateway,
            speed=speed,
            record=folder / FLIGHT_FILE,
            progress=progress,
            operator=commands.operator_for(target, yes=yes),
            on_ready=on_ready,
        )
    for cause in dict.fromkeys(failure.cause for failure in failures.values()):
        terminal.complain(cause)
    terminal.tell(f"Saved in {folder}")
    return Status.FAILURE if failures else Status.SUCCESS


def serve_plans(target: Target, gateway: Gateway) -> Status:
    from bow_sim.service import server

    subject = f"plans for {target.scene.name}"
    server.serve_plans(target.scene, target.config, gateway, lambda: _announce(subject, gateway))
    return Status.SUCCESS


def run_in_view(target: Target, folder: Path, progress: Reporter, *, yes: bool) -> Result:
    """`run`, with a simulator held to the wall clock."""
    from bow_sim.api.run import drive
    from bow_sim.backends import create_backend
    from bow_sim.mission.warm_up import warm_up
    from bow_sim.safety.monitor import MonitoredLoop
    from bow_sim.view.controls import RunControls

    attached: list[RunControls] = []
    with closing(create_backend(target.scene, target.config)) as backend, _viewing(target) as page:

        def watch(loop: MonitoredLoop, scene: Scene) -> None:
            loop.keep_pace(1.0)
            attached.append(RunControls(loop, scene))
            page.attach(attached[0])

        warm_up(target.scene, target.config, progress)
        progress(Progress("Waiting for the page to be opened", 0.0))
        page.wait_for_page(PAGE_PATIENCE)
        operator = replace(commands.operator_for(target, yes=yes), watch=watch)
        result = drive(target.scene, target.config, backend, progress, folder / FLIGHT_FILE, operator)
    return replace(result, scene=attached[0].scene) if attached else result


@contextmanager
def _viewing(target: Target) -> Iterator["LiveView"]:
    if not find_spec("viser"):
        raise missing_extra("--view", "view")
    from bow_sim.view.live import LiveView

    with closing(LiveView(target.scene, target.config)) as page:
        terminal.tell(f"Live view: {page.url}")
        page.open_browser()
        yield page


def _announce(subject: str, gateway: Gateway) -> None:
    print(terminal.plain(f"Serving {subject} at {gateway.address}").plain, flush=True)


def _tell_alarms(event: Event) -> None:
    if event.reaction:
        Thread(target=terminal.tell, args=(event.message,), daemon=True).start()  # a terminal can block
