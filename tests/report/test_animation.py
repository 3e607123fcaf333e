import runpy
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from tests.browser import pixels_like

PROGRAM = Path(__file__).parents[2] / "examples" / "make_animation.py"


def test_the_readmes_animation_shows_a_trail_that_grows(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(PROGRAM), str(tmp_path / "demo.gif"), "--interval", "5"])
    runpy.run_path(str(PROGRAM), run_name="__main__")
    with Image.open(tmp_path / "demo.gif") as gif:
        frames = [np.asarray(frame.convert("RGB")).astype(int) for frame in ImageSequence.Iterator(gif)]
    blue = [len(pixels_like(frame, (31, 111, 208))) for frame in frames]
    assert len(blue) >= 3 and (np.diff(blue) > 200).all()
