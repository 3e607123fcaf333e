"""The `bench` command."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from bow_sim.core.errors import InputError


def bench(
    suite: Annotated[
        str,
        typer.Argument(
            metavar="SUITE",
            help="ground, uav, samples, barn, dynobench, crowds, teams, scaling, speed, quickest or safety.",
        ),
    ],
    scenes: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENE]...", help="Scene files or names; the bundled ones by default."),
    ] = None,
    planners: Annotated[
        list[str] | None,
        typer.Option("--planner", metavar="NAME", help="Such as bow or dwa-unguided; all by default. May be repeated."),
    ] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", min=1, max=10_000, help="Use the seeds 0 to N - 1.")] = None,
    references: Annotated[
        list[Path] | None,
        typer.Option("--reference", metavar="PROGRAM", help="A build of the BOW authors' program. May be repeated."),
    ] = None,
    reference_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Time limit for one run of it; 2 by default.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="The files of barn, dynobench, crowds or quickest.")
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, max=1024, help="Run trials in N processes.")] = 1,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run trials on this Dask cluster.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where to keep the results; runs/bench-SUITE-ID by default.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Start afresh, replacing what is in --out.")] = False,
) -> None:
    """Run a benchmark suite. Repeat the command to resume it."""
    from bow_sim.bench.suite import Options
    from bow_sim.bench.sweep import Sweep
    from bow_sim.cli import terminal

    if dask is not None and (jobs > 1 or not dask.strip()):
        raise InputError("--dask takes a scheduler's address, and the cluster sets the number of workers, not --jobs.")
    if reference_limit is not None and not 0 < reference_limit <= 86_400:
        raise InputError(f"--reference-limit is {reference_limit:g}. Give seconds, above 0 and up to 86400.")
    options = Options(tuple(scenes or ()), tuple(planners or ()), seeds, tuple(references or ()), reference_limit, data)
    sweep = Sweep(suite, options, out, overwrite)
    journal = sweep.journal
    if journal.done:
        terminal.tell(f"{len(journal.done)} of {len(sweep.trials)} trials are already in {journal.folder}.")
    try:
        with redirect_stdout(sys.stderr), terminal.progress_display() as progress:
            tables = sweep.run(jobs, dask, progress)
    except KeyboardInterrupt:
        how = "Repeat the command without --overwrite" if overwrite else "Repeat the command"
        terminal.tell(
            f"{len(journal.done)} of {len(sweep.trials)} trials are kept in {journal.folder}. {how} to go on."
        )
        raise
    print(terminal.plain(tables).plain)
    terminal.tell(f"Saved in {journal.folder}")
