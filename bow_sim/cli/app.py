"""The commands' names, arguments and help. Each imports its work when called, so that `--help` is quick."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from bow_sim.cli.bench import bench
from bow_sim.datatypes.methods import METHODS

app = typer.Typer(
    help="The BOW motion planner for quadrotors and ground robots. Try: bow-sim run uav-window",
    epilog="Exit status: 0 every goal reached; 1 a goal not reached; 2 bad input; 3 a back end or device fault.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Target = Annotated[
    str,
    typer.Argument(
        metavar="TARGET",
        help="A bundled scene's name, a scene or config file, a ROS map, a Dynobench problem, a run's folder, "
        "a folder from `init`, or a scene in CoppeliaSim: a .ttt file, or open-scene.",
    ),
]
Start = Annotated[
    str | None,
    typer.Option(metavar="X,Y[,Z]", help="Where the robot starts, in m, with commas or spaces. A map needs it."),
]
Goals = Annotated[
    list[str] | None,
    typer.Option(
        "--goal",
        metavar="X,Y[,Z]",
        help="Where it goes; repeat it for several. In CoppeliaSim, also an object's /PATH.",
    ),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="One seed gives one trajectory.")]
Planner = Annotated[str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(METHODS)}; bow by default.")]
Backend = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="builtin (MuJoCo), coppeliasim, or hardware: a rig of real or emulated robots."),
]
Rig = Annotated[str | None, typer.Option(metavar="FILE", help="For the hardware back end: a rig file, or `virtual`.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY.PATH=VALUE",
        help="Replace a config or scene value, such as robots.0.limits.max_speed=2. May be repeated.",
    ),
]
Out = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Where to keep the run; runs/SCENE-TIME by default.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a run that is already in --out.")]
Yes = Annotated[bool, typer.Option("--yes", help="Arm real robots without asking. The check still runs.")]
View = Annotated[bool, typer.Option("--view", help="Watch and command the robots on a live 3-D page.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary, and nothing else, on standard output.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"bow-sim {version('bow-sim')}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Declares `--version`, whose callback does the work."""


@app.command()
def run(
    target: Target,
    start: Start = None,
    goals: Goals = None,
    backend: Backend = None,
    rig: Rig = None,
    yes: Yes = False,
    seed: Seed = None,
    planner: Planner = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    view: View = False,
) -> None:
    """Drive the robot to its goals in closed loop."""
    from bow_sim.cli import commands

    loaded = commands.load(target, settings, start, goals, seed=seed, planner=planner, backend=backend, rig=rig)
    if view:
        from bow_sim.cli.serving import run_in_view
    work = partial(run_in_view if view else commands.run, yes=yes)
    raise typer.Exit(commands.carry_out(work, loaded, out, overwrite=overwrite, as_json=as_json))


@app.command()
def plan(
    target: Target,
    start: Start = None,
    goals: Goals = None,
    seed: Seed = None,
    planner: Planner = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Plan on the ideal model, with no back end."""
    from bow_sim.cli import commands

    loaded = commands.load(target, settings, start, goals, seed=seed, planner=planner)
    raise typer.Exit(commands.carry_out(commands.plan, loaded, out, overwrite=overwrite, as_json=as_json))


@app.command()
def check(
    target: Target,
    start: Start = None,
    goals: Goals = None,
    backend: Backend = None,
    rig: Rig = None,
    settings: Settings = None,
) -> None:
    """Check the files, the task and the back end; move nothing."""
    from bow_sim.cli import commands

    raise typer.Exit(commands.check(commands.load(target, settings, start, goals, backend=backend, rig=rig)))


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Made if need be.")] = Path()) -> None:
    """Write a commented scene, config and rig to start from."""
    from bow_sim.cli import commands

    commands.init(folder)


@app.command()
def scenes() -> None:
    """List the bundled scenes."""
    from bow_sim.cli import commands

    commands.list_scenes()


@app.command()
def import_crazyswarm(
    file: Annotated[Path, typer.Argument(help="The list of drones, crazyflies.yaml.")],
    mocap: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Its motion_capture.yaml or launch file, if that is not beside the list."),
    ] = None,
) -> None:
    """Print a rig file for the drones of a Crazyswarm or Crazyswarm2 set-up."""
    from bow_sim.backends.hardware.rig.crazyswarm import rig_from_crazyswarm

    print(rig_from_crazyswarm(file, mocap))


app.command()(bench)
