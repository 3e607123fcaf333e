import pytest

from bow_sim.bench.barn_files import read_worlds
from tests.damage import refusals

TABLES = {"worlds.csv": "world, optimal_time_s\n0, 5.5\n1, 6\n", "cylinders.csv": "world, x, y\n0, -1, 6\n1, -2.5, 7\n"}


@pytest.mark.parametrize("name", TABLES)
def test_random_damage_gives_worlds_or_one_message(write, tmp_path, name):
    for table, text in TABLES.items():
        write(text, table)
    assert len(read_worlds(tmp_path)) == 2
    assert 50 < len(refusals(lambda _: read_worlds(tmp_path), tmp_path / name, TABLES[name], 150)) < 150
