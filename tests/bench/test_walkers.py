import gzip

import numpy as np
import pytest

from bow_sim import InputError
from bow_sim.bench import walkers

HEADER = "episode,t,person,x,y\n"


def speeds_in(episodes):
    return np.linalg.norm(np.diff(episodes, axis=-3), axis=-1) / walkers.PERIOD


@pytest.mark.parametrize(
    ("crowd", "shape", "top_speed"), [(walkers.circle, (101, 5, 2), 1.0), (walkers.plaza, (121, 12, 2), 1.4)]
)
def test_walkers_keep_apart_and_a_seed_gives_one_episode(crowd, shape, top_speed):
    episodes = np.array([crowd(seed) for seed in range(4)])
    assert episodes.shape[1:] == shape
    first, second = np.triu_indices(shape[1], 1)
    assert np.linalg.norm(episodes[:, :, first] - episodes[:, :, second], axis=-1).min() > 2 * walkers.RADIUS
    assert 0.9 * top_speed < speeds_in(episodes).max() < 1.01 * top_speed
    assert np.linalg.norm(episodes[:, 0] - walkers.ROBOT_START, axis=-1).min() >= 0.8
    assert np.array_equal(crowd(0), episodes[0])
    assert not np.allclose(episodes[0], episodes[1])


def test_walkers_end_across_the_circle():
    episode = walkers.circle(5)
    assert episode[-1] == pytest.approx(-episode[0], abs=0.01)


@pytest.mark.parametrize("name", ["circle", "plaza"])
def test_generated_crowds_move_like_the_reference_ones(shared, name):
    reference = speeds_in(np.array(walkers.read_episodes(shared / "data" / "crowds" / f"{name}.csv.gz")))
    generated = speeds_in(np.array([getattr(walkers, name)(seed) for seed in range(10)]))
    assert generated.shape[1:] == reference.shape[1:]
    assert generated.mean() == pytest.approx(reference.mean(), rel=0.1)
    assert (generated < 0.05).mean() == pytest.approx((reference < 0.05).mean(), abs=0.02)


def test_rows_are_read_in_any_order_and_gzipped(tmp_path):
    rows = "7,0.25,1,7,8\n7,0,1,3,4\n7,0,0,1,2\n7,0.25,0,5,6\n9,0,0,0,0\n9,0.25,0,1,1\n"
    (file := tmp_path / "crowd.csv.gz").write_bytes(gzip.compress((HEADER + rows).encode()))
    first, second = walkers.read_episodes(file)
    assert first.tolist() == [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]
    assert second.shape == (2, 1, 2)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "holds no data"),
        ("0,0,0,1\n", "line 2: give one number in each"),
        ("0,0,0,1,nan\n", "line 2: give one number in each"),
        ("0,0,0,1,2\n0,0.4,0,1,2\n", "0.25 s apart"),
        ("0,0,0,1,2\n0,0.25,0,1,2\n0,0.25,1,3,4\n", "one row for each person"),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(tmp_path, rows, words):
    (file := tmp_path / "crowd.csv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=words):
        walkers.read_episodes(file)
