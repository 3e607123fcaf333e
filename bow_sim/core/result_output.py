"""How a `Result` is drawn and saved without knowing pictures or folders. Importing `bow_sim` installs the output."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ResultOutput(Protocol):
    """Each method is given a `Result`, and does the work of its method of the same name."""

    def plot(self, result: Any) -> "Figure": ...

    def save(self, result: Any, folder: Path, *, overwrite: bool) -> None: ...


_output: ResultOutput


def install_result_output(output: ResultOutput) -> None:
    global _output
    _output = output


def result_output() -> ResultOutput:
    return _output
