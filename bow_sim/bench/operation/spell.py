"""A spell of operation: a room, a team, and what happens to them. Times are in s since the robots were armed."""

import random
from dataclasses import dataclass

from bow_sim.bench.operation.mishaps import Mishap, draw_mishaps
from bow_sim.bench.operation.orders import Order, draw_interrupts, draw_orders
from bow_sim.bench.operation.rooms import draw_room, with_tasks
from bow_sim.bench.operation.themes import THEMES
from bow_sim.scene.schema import Scene

BUSY_TIME = (4.5, 7.5)  # s within which the orders come and the faults begin; landings take a few more
LATENCIES = (0.0, 0.0, 0.1, 0.5)  # s
LANDING_TIME = 2.0  # s after that in which a fault may still begin


@dataclass(frozen=True)
class Spell:
    """All that decides what happens.

    Attributes:
        is_served: the robots take orders, as from the service. Otherwise they run the scene's tasks.
        max_gap, make_way: as in the config.
        events: in the order of their times.
        latency: the most s by which a planner is late.
    """

    seed: int
    scene: Scene
    is_served: bool
    max_gap: float
    make_way: bool
    events: tuple[Order | Mishap, ...]
    latency: float = 0.0

    @property
    def orders(self) -> list[Order]:
        return [event for event in self.events if isinstance(event, Order)]

    @property
    def mishaps(self) -> list[Mishap]:
        return [event for event in self.events if isinstance(event, Mishap)]


def spell_of(seed: int) -> Spell:
    """Each part has a random stream of its own, so that a new row in one table leaves the others' draws alone."""
    chance, room, told, befallen = (random.Random(f"{seed} {part}") for part in ("spell", "room", "orders", "mishaps"))
    (theme,) = chance.choices(list(THEMES.values()), [theme.weight for theme in THEMES.values()])
    is_served, busy_time = chance.random() < theme.served_share, chance.uniform(*BUSY_TIME)
    scene, is_disturbed = draw_room(room, theme), chance.random() < theme.disturbed_share
    if is_served:
        orders = draw_orders(told, theme, scene, busy_time)
    else:
        scene, orders = with_tasks(room, theme, scene), draw_interrupts(told, busy_time) if is_disturbed else []
    mishaps = draw_mishaps(befallen, theme, scene, busy_time + LANDING_TIME)
    events: list[Order | Mishap] = [*orders, *(mishaps if is_disturbed else mishaps[: len(theme.opening)])]
    events.sort(key=lambda event: event.at)
    return Spell(
        seed, scene, is_served, chance.choice((0, 1)), chance.random() < 0.5, tuple(events), chance.choice(LATENCIES)
    )
