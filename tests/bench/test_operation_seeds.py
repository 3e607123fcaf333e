"""A share of the campaign of random operation. Simulated time makes it the same however busy the machine is."""

import sys
from collections import Counter

import numba

from bow_sim.bench.operation.judge import trial
from bow_sim.bench.operation.spell import spell_of
from bow_sim.bench.operation.tables import line_of
from bow_sim.core.progress import ignore
from bow_sim.datatypes.config import Config
from bow_sim.mission.warm_up import warm_up

SEEDS = range(30)


def compiled_signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("bow_sim")]
    kernels = {
        k for module in modules for k in vars(module).values() if isinstance(k, numba.core.dispatcher.Dispatcher)
    }
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}


def test_no_invariant_is_broken_and_nothing_is_compiled_in_flight():
    for seed in SEEDS:
        warm_up(spell_of(seed).scene, Config(), ignore)
    ready, verdicts = compiled_signatures(), list(map(trial, SEEDS))
    assert [line_of(verdict.seed, failure) for verdict in verdicts for failure in verdict.failures] == []
    assert compiled_signatures() - ready == set()
    exercised = sum((verdict.exercised for verdict in verdicts), Counter())
    assert min(exercised[key] for key in ("stops judged at speed", "descents over a teammate", "summaries judged")) > 1
