"""Cuts a spell that fails down to the fewest events that still make it fail so."""

from collections.abc import Callable
from dataclasses import replace

from bow_sim.bench.operation.spell import Spell


def shrunk(spell: Spell, fails: Callable[[Spell], bool]) -> Spell:
    """Leaves out ever shorter runs of events, until no single one can be spared."""
    size = len(spell.events)
    while size:
        count = len(spell.events)
        for first in reversed(range(0, count, size)):
            shorter = replace(spell, events=spell.events[:first] + spell.events[first + size :])
            if fails(shorter):
                spell = shorter
        if size > 1 or len(spell.events) == count:
            size //= 2
    return spell
