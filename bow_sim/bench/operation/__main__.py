"""Random operation on the virtual rig, in simulated time. The exit status is 1 if an invariant was broken.

python -m bow_sim.bench.operation RUNS [FIRST] [--jobs N]
python -m bow_sim.bench.operation --replay SEED [--shrink [KIND]]
"""

import argparse
import multiprocessing
import sys
import traceback
from collections.abc import Iterator

from bow_sim.bench.operation.judge import Verdict, judge, trial
from bow_sim.bench.operation.play import play
from bow_sim.bench.operation.shrink import shrunk
from bow_sim.bench.operation.spell import spell_of
from bow_sim.bench.operation.tables import line_of, story, tables

SPELLS_PER_PROCESS = 200  # each leaves a few MB of garbage that Python is slow to collect


def campaign(seeds: range, jobs: int) -> bool:
    """Prints the first failure of each kind in a spell as it comes, and the tables. Gives whether all passed."""
    verdicts = []
    for verdict in _verdicts(seeds, jobs):
        verdicts.append(verdict)
        for failure in reversed({each.kind: each for each in reversed(verdict.failures)}.values()):
            print(line_of(verdict.seed, failure), flush=True)
    print(f"\n{tables(verdicts)}")
    return not any(verdict.failures for verdict in verdicts)


def replay(seed: int, shrink: str | None) -> bool:
    """Prints a spell's story. To `shrink` it, name a kind of failure, or give "" for that of its first."""
    log = play(spell_of(seed))
    if shrink is not None and (failures := judge(log).failures):
        kind = shrink or failures[0].kind
        log = play(shrunk(log.spell, lambda spell: any(each.kind == kind for each in judge(play(spell)).failures)))
    print(story(log))
    if log.error:
        traceback.print_exception(log.error)
    verdict = judge(log)
    for failure in verdict.failures:
        print(line_of(seed, failure))
    for harm, faults in sorted(verdict.harms):
        print(f"Harm: {harm} ({faults})")
    return not verdict.failures


def _verdicts(seeds: range, jobs: int) -> Iterator[Verdict]:
    with multiprocessing.get_context("spawn").Pool(jobs, maxtasksperchild=SPELLS_PER_PROCESS) as pool:
        yield from pool.imap_unordered(trial, seeds)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", type=int, nargs="?", default=3000)
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    parser.add_argument("--replay", type=int, metavar="SEED", help="tell all that happens in one spell")
    parser.add_argument("--shrink", nargs="?", const="", metavar="KIND", help="replay with the fewest events that fail")
    options = parser.parse_args()
    if options.replay is not None:
        return replay(options.replay, options.shrink)
    if options.shrink is not None:
        parser.error("--shrink needs --replay SEED.")
    return campaign(range(options.first, options.first + options.runs), options.jobs)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
