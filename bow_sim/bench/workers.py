"""Where trials run: in this process, in a pool of processes, or on a Dask cluster."""

import multiprocessing
import signal
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor, as_completed
from functools import partial

from bow_sim.bench.suite import Row, Trial
from bow_sim.core.errors import BackendError, InputError, missing_extra

Finished = tuple[str, list[Row]]

DASK_PATIENCE = 10.0  # s to wait for the scheduler, and then for its first worker


def carried_out(trials: Sequence[Trial], jobs: int, dask: str | None) -> Generator[Finished, None, None]:
    """Each trial's name and rows, as it finishes. Close the iterator to drop the others."""
    if dask is not None:
        yield from _on_dask(trials, dask)
    elif jobs > 1:
        yield from _on_processes(trials, jobs)
    else:
        yield from map(_carry_out, trials)


def _carry_out(trial: Trial) -> Finished:
    return trial.name, trial.work(*trial.arguments)


def _on_processes(trials: Sequence[Trial], jobs: int) -> Iterator[Finished]:
    # Ctrl-C is for the parent, which lets the running trials end.
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        for future in as_completed([pool.submit(_carry_out, trial) for trial in trials]):
            yield future.result()
    except BrokenExecutor:
        raise BackendError("A worker process died, perhaps for lack of memory. Try fewer --jobs.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _on_dask(trials: Sequence[Trial], address: str) -> Iterator[Finished]:
    try:
        import distributed
    except ImportError:
        raise missing_extra("--dask", "dask") from None
    try:
        client = distributed.Client(address, timeout=DASK_PATIENCE, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--dask: {address!r} is no address ({error}). Write it as tcp://HOST:8786.") from None
    except OSError:
        raise BackendError(f"No Dask scheduler answers at {address}. Start one, or leave out --dask.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=DASK_PATIENCE)
        except TimeoutError:
            raise BackendError(f"The Dask cluster at {address} has no workers. Start some.") from None
        # Bound like this a trial is opaque to Dask, which would otherwise search it for tasks and keys.
        futures = [client.submit(partial(_carry_out, trial), pure=False) for trial in trials]
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except (distributed.KilledWorker, CancelledError, ImportError) as error:
                raise BackendError(f"The Dask cluster failed: {error}. Each worker needs this bow-sim.") from None
