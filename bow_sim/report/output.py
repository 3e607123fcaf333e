"""The `ResultOutput` behind `Result.plot` and `Result.save`. It loads nothing heavy until it is used."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bow_sim.datatypes.result import Result


class ReportOutput:
    def plot(self, result: "Result") -> "Figure":
        from bow_sim.report.plot import figure_of

        return figure_of(result)

    def save(self, result: "Result", folder: Path, *, overwrite: bool) -> None:
        from bow_sim.report import run_folder

        run_folder.save_in(folder, result, overwrite=overwrite)
