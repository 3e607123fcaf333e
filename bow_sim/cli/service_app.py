"""The names, arguments and help of the service's commands and of `report`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bow_sim.cli.app import Backend, Goals, Out, Overwrite, Planner, Rig, Seed, Settings, Start, Target, View, Yes, app
from bow_sim.cli.points import points_in
from bow_sim.cli.status import Status
from bow_sim.core.errors import InputError
from bow_sim.service.protocol import ADDRESS_VARIABLE, DEFAULT_ADDRESS, KEYS_VARIABLE, RequestError

if TYPE_CHECKING:
    from bow_sim.service.client import Client

Address = Annotated[str, typer.Option(metavar="HOST:PORT", envvar=ADDRESS_VARIABLE, help="The service's address.")]
Keys = Annotated[
    Path | None, typer.Option(metavar="PATH", envvar=KEYS_VARIABLE, help="What `bow-sim keys` wrote: file or folder.")
]
Robot = Annotated[str | None, typer.Option(metavar="NAME", help="Which robot, if the scene has several.")]
OneOfAll = Annotated[str | None, typer.Option("--robot", metavar="NAME", help="Only this robot; by default all.")]
NoWait = Annotated[bool, typer.Option("--no-wait", help="Return as soon as the order is accepted.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]


@app.command()
def serve(
    target: Target,
    start: Start = None,
    goals: Goals = None,
    backend: Backend = None,
    rig: Rig = None,
    yes: Yes = False,
    no_backend: Annotated[bool, typer.Option("--no-backend", help="Only plan, for your own robot stack.")] = False,
    address: Address = DEFAULT_ADDRESS,
    keys: Keys = None,
    view: View = False,
    speed: Annotated[float, typer.Option(metavar="X", help="Run a simulator up to X times faster than life.")] = 1.0,
    seed: Seed = None,
    planner: Planner = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Keep the planner and a back end up, and take goals from clients."""
    from bow_sim.cli import commands, serving

    if no_backend and (backend or rig or view or out or speed != 1):
        raise InputError("--no-backend moves no robot, so leave out --backend, --rig, --view, --speed and --out.")
    loaded = commands.load(
        target, settings, start, goals, needs_goal=False, seed=seed, planner=planner, backend=backend, rig=rig
    )
    if not 0.01 <= speed <= 1000 or (speed != 1 and loaded.config.backend == "hardware"):
        raise InputError(f"--speed is {speed:g}. Give 0.01 to 1000, and only for a simulator.")
    with closing(serving.listen(address, keys)) as gateway:
        if no_backend:
            raise typer.Exit(serving.serve_plans(loaded, gateway))
        raise typer.Exit(serving.serve(loaded, gateway, out, overwrite=overwrite, speed=speed, view=view, yes=yes))


@app.command()
def takeoff(
    height: Annotated[
        float | None, typer.Option(metavar="M", help="Above the surface below; 1, or half-way up a low room.")
    ] = None,
    robot: OneOfAll = None,
    no_wait: NoWait = False,
    address: Address = DEFAULT_ADDRESS,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Have the service's drones take off and hover."""
    from bow_sim.cli import remote

    with _client(address, keys) as client:
        if robot is None:
            orders = client.take_off_all(height, wait=False)
        else:
            orders = [client.take_off(height, robot=robot, wait=False)]
        raise typer.Exit(remote.see_through(client, orders, wait=not no_wait, as_json=as_json))


@app.command(context_settings={"ignore_unknown_options": True})  # so that -1.5 is a number
def goto(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="POINT...",
            help="In m, as 4 3 1.5 or 4,3,1.5; a drone needs Z. Waypoints come first, with commas: 1,1,1 4,3,1.5.",
        ),
    ],
    yaw: Annotated[float | None, typer.Option(metavar="RAD", help="The heading to take there.")] = None,
    radius: Annotated[float | None, typer.Option(metavar="M", help="How near; the scene's goal_radius.")] = None,
    robot: Robot = None,
    no_wait: NoWait = False,
    address: Address = DEFAULT_ADDRESS,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Send a robot of the service to a point, or through several."""
    from bow_sim.cli import remote

    points = points_in(words)
    if yaw is not None:
        remote.warn_of_degrees(yaw)
    with _client(address, keys) as client:
        order = client.goto(points, yaw=yaw, radius=radius, robot=robot, wait=False)
        raise typer.Exit(remote.see_through(client, [order], wait=not no_wait, as_json=as_json))


@app.command()
def land(
    robot: OneOfAll = None,
    no_wait: NoWait = False,
    address: Address = DEFAULT_ADDRESS,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Land the service's drones, and stop its ground robots."""
    stop(True, robot, no_wait, address, keys, as_json)


@app.command()
def status(address: Address = DEFAULT_ADDRESS, keys: Keys = None, as_json: Json = False) -> None:
    """Show the service's robots."""
    from bow_sim.cli import remote

    with _client(address, keys) as client:
        remote.show_status(client, as_json=as_json)


@app.command()
def stop(
    land: Annotated[bool, typer.Option("--land", help="Land the drones too.")] = False,
    robot: OneOfAll = None,
    no_wait: NoWait = False,
    address: Address = DEFAULT_ADDRESS,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Brake the service's robots; drones hover."""
    from bow_sim.cli import remote

    with _client(address, keys) as client:
        orders = (client.land if land else client.stop)(robot=robot, wait=False)
        raise typer.Exit(remote.see_through(client, orders, wait=not no_wait, as_json=as_json))


@app.command()
def estop(address: Address = DEFAULT_ADDRESS, keys: Keys = None) -> None:
    """Cut every motor of the service at once; drones fall."""
    with _client(address, keys) as client:
        client.emergency_stop()
    print("The motors are cut. Start the service again to move.")


@app.command()
def keys(folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write them.")]) -> None:
    """Make the keys that a service needs on a network."""
    from bow_sim.cli.terminal import tell
    from bow_sim.service.keys import CLIENT_FILE, SERVER_FILE, generate_keys

    generate_keys(folder)
    tell(f"Give `serve` --keys {folder / SERVER_FILE}, and each client --keys {folder / CLIENT_FILE}. Both are secret.")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="RUN_FOLDER", help="Written by run, plan or serve.")],
    other: Annotated[Path | None, typer.Argument(metavar="[OTHER]", help="A second run, to lay over it.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default report.html in RUN_FOLDER.")] = None,
) -> None:
    """Write a run's report, as one HTML file."""
    from bow_sim.cli import terminal
    from bow_sim.report.page import REPORT_FILE, write_report
    from bow_sim.report.replay import read_run

    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out} would not open in a browser. Give a name that ends in .html.")
    replays = [read_run(path) for path in (folder, other) if path]
    for replay in replays:
        for note in replay.notes:
            terminal.tell(f"{replay.folder}: {note}")
    out = out or replays[0].folder / REPORT_FILE
    write_report(replays, out)
    terminal.tell(f"Saved in {out}")


@contextmanager
def _client(address: str, keys: Path | None) -> Iterator["Client"]:
    from bow_sim.service.client import Client

    try:
        with Client(address, keys, timeout=1.5) as client:
            yield client
    except RequestError as error:
        from bow_sim.cli.terminal import complain

        complain(str(error))
        statuses = {"refused": Status.FAILURE, "busy": Status.FAULT, "internal": Status.FAULT}
        raise typer.Exit(statuses.get(error.code, Status.BAD_INPUT)) from None
