"""Runs a suite from its options to its files."""

import csv
import hashlib
import json
from contextlib import closing
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from pydantic import BaseModel

from bow_sim.bench import provenance
from bow_sim.bench.figures import markdown
from bow_sim.bench.journal import CSV_FILE, PLOT_FILE, TABLES_FILE, Journal, default_folder
from bow_sim.bench.suite import Options, Row, Suite
from bow_sim.bench.suites import NAMES
from bow_sim.bench.workers import carried_out
from bow_sim.core.errors import InputError
from bow_sim.core.progress import Progress, Reporter
from bow_sim.core.wording import quoted, suggestion
from bow_sim.datatypes.result import as_cell

_FLAGS = {
    "scenes": "scenes",
    "planners": "--planner",
    "references": "--reference",
    "reference_limit": "--reference-limit",
    "data": "--data",
}


class Sweep:
    """A suite's trials and the folder that keeps them. Making one checks all input, and runs nothing."""

    def __init__(self, name: str, options: Options, out: Path | None, overwrite: bool) -> None:
        if (name := name.strip().lower()) not in NAMES:
            raise InputError(f"{quoted(name)} is not a suite. {suggestion(name, NAMES)}")
        self._suite = cast(Suite, import_module(f"bow_sim.bench.suites.{name}"))
        for field, flag in _FLAGS.items():
            if getattr(options, field) and field not in self._suite.TAKES:
                raise InputError(f"The {name} suite takes no {flag}. Leave that out.")
        seeds = range(options.seeds or self._suite.SEEDS)
        self.trials = self._suite.trials(options, seeds)
        code = {"versions": provenance.versions(), "source": provenance.source_digest()}
        digests: dict[int, str] = {}
        inputs = [[trial.name, *(_digest(each, digests) for each in trial.arguments)] for trial in self.trials]
        self._record: dict[str, Any] = {
            "version": 1,
            "suite": name,
            "identity": _digest(json.dumps([name, code, inputs]), {}),
            "options": json.loads(json.dumps(options._asdict(), default=str)),
            "seeds": list(seeds),
            "hardware": provenance.hardware(),
        } | code
        self.journal = Journal(out or default_folder(self._record), self._record, overwrite)

    def run(self, jobs: int, dask: str | None, progress: Reporter) -> str:
        """Do the trials that are left, write the results, and return the tables as Markdown."""
        done, folder, load = self.journal.done, self.journal.folder, provenance.load_average()
        left = [trial for trial in self.trials if trial.name not in done]
        if not left and (folder / TABLES_FILE).exists():
            return (folder / TABLES_FILE).read_text(encoding="utf-8")
        self._show(progress)
        with closing(carried_out(left, jobs, dask)) as finished:
            for name, rows in finished:
                self.journal.add(name, rows)
                self._show(progress)
        if dask:
            self._record["hardware"] = f"a Dask cluster, driven from {self._record['hardware']}"
        self._record |= {"jobs": jobs, "load": [load, provenance.load_average()], "date": date.today().isoformat()}
        with self.journal.writing():
            return self._write([row for trial in self.trials for row in done[trial.name]])

    def _show(self, progress: Reporter) -> None:
        share = len(self.journal.done) / len(self.trials)
        progress(Progress(f"{self._record['suite']}: {int(10 * share) * 10}% of {len(self.trials)} trials", share))

    def _write(self, rows: list[Row]) -> str:
        from bow_sim.bench.charts import write_charts

        folder, report, title = self.journal.folder, self._suite.report(rows), f"bow-sim bench {self._record['suite']}"
        self.journal.describe(self._record)
        with (folder / CSV_FILE).open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
            writer.writeheader()
            writer.writerows({k: as_cell(v) if isinstance(v, str) else v for k, v in row.items()} for row in rows)
        write_charts(report.charts, title, folder / PLOT_FILE)
        sections = [f"## {table.title}\n\n{markdown(table)}" for table in report.tables]
        text = "\n\n".join([f"# {title}", *sections, f"## Conditions\n\n{self._conditions()}\n"])
        (folder / TABLES_FILE).write_text(text, encoding="utf-8")  # last, since it marks the sweep as finished
        return text

    def _conditions(self) -> str:
        record, (first, last) = self._record, self._record["load"]
        load = "" if first is None else f"; load average {first:g} at the start and {last:g} at the end"
        versions = ", ".join(f"{name} {number}" for name, number in record["versions"].items())
        seeds = f"Seeds 0 to {record['seeds'][-1]}" if len(record["seeds"]) > 1 else "Seed 0"
        return f"{seeds}, `--jobs {record['jobs']}`, on {record['hardware']}{load}.\n{versions}."


def _digest(argument: Any, known: dict[int, str]) -> str:
    """Of a trial's argument, and of a file's contents rather than its name. Trials share their scenes."""
    if id(argument) not in known:
        if isinstance(argument, Path):
            content = argument.read_bytes()
        else:
            content = (argument.model_dump_json() if isinstance(argument, BaseModel) else repr(argument)).encode()
        known[id(argument)] = hashlib.sha256(content).hexdigest()
    return known[id(argument)]
