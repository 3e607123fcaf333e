"""The public home of `read_flight`. The flight record itself is in `bow_sim.record`."""

import os
from collections.abc import Iterator

from bow_sim.core.arguments import path_of, public
from bow_sim.datatypes.result import FLIGHT_FILE
from bow_sim.record import flight_record
from bow_sim.record.flight_record import Message

__all__ = ["Message", "read_flight"]


@public
def read_flight(path: str | os.PathLike[str]) -> Iterator[Message]:
    """The messages of a flight record, or of a run folder's, in the order written.

    A file that was cut short gives all that is intact.
    """
    file = path_of(path, "path", f"the path of a run's folder, or of its {FLIGHT_FILE}")
    return flight_record.read_flight(file / FLIGHT_FILE if os.path.isdir(file) else file)  # noqa: PTH112
