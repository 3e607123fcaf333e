"""report.html in headless Chromium."""

import numpy as np
import pytest

from tests.browser import HOSTILE_NAME, browser_context, picture_of, pixels_like

BLUE, PALE_BLUE = (31, 111, 208), (121, 169, 227)


@pytest.fixture(scope="module")
def context(tmp_path_factory):
    with browser_context((tmp_path_factory.getbasetemp().as_uri(),)) as context:
        yield context


@pytest.fixture(autouse=True)
def pages_closed(context):
    yield
    for page in context.pages:
        page.close()


def opened(context, file):
    page = context.new_page()
    page.goto(file.as_uri())
    page.locator("body[data-ready]").wait_for(state="attached")
    return page


def traces(page, plot, meta, *keys):
    script = "([plot, meta, keys]) => byId(plot).data.filter((t) => t.meta === meta).map((t) => keys.map((k) => t[k]))"
    return page.evaluate(script, [plot, meta, keys])


def slide(page, slider, value):
    page.locator(slider).evaluate("(it, value) => { it.value = value; it.dispatchEvent(new Event('input')); }", value)


def test_two_flights_are_laid_over_each_other(runs, tmp_path, cli, context):
    assert cli("report", *runs, "--out", tmp_path / "both.html").status == 0
    page = opened(context, tmp_path / "both.html")
    picture_of(page, "report", full_page=True)
    replay = picture_of(page.locator("#replay"), "replay")[80:]  # below the legend
    assert all(len(pixels_like(replay, colour)) > 50 for colour in (BLUE, PALE_BLUE))

    assert [len(traces(page, "charts", key, "y")) for key in ("speed", "clearance", "error")] == [2, 2, 2]
    limits = [traces(page, "charts", key, "y")[0][0][0] for key in ("speed limit", "clearance margin")]
    assert limits == [1.5, 0.05]
    assert page.evaluate("byId('charts').layout.yaxis3.range[1]") < 0.2
    assert page.get_by_text("the limit of 0.4 m is off this scale").count() == 1

    for t, where in ((0, (0.7, 0.8, 0)), (1000, (7.4, 3.4, 0))):
        slide(page, "#time", t)
        assert np.squeeze(traces(page, "replay", "robot", *"xyz")) == pytest.approx(np.array([where] * 2), abs=0.2)

    slide(page, "#window", 3)
    assert page.locator("#window-name").inner_text().startswith("4 of")
    fourth = traces(page, "search", "cost", "z")
    slide(page, "#window", 4)
    assert traces(page, "search", "cost", "z") != fourth
    assert np.shape(traces(page, "search", "samples", "x")) == (2, 1, 8)

    page.locator("#events tr", has_text="land").first.click()
    assert float(page.locator("#time").input_value()) > 5

    assert page.locator("h1").text_content() == HOSTILE_NAME
    assert page.locator(".legendtext").all_text_contents() == [
        *(f"{run.name}: {HOSTILE_NAME}" for run in runs),
        "guide",
        "plan and braking tail",
    ]
    assert (page.locator("img[src=x], a, b").count(), page.evaluate("window.obeyed")) == (0, None)


def test_a_plan_in_2d_can_be_played(tmp_path, cli, context):
    assert cli("plan", "ugv-polygons", "--out", tmp_path).status == 0
    assert cli("report", tmp_path).status == 0
    page = opened(context, tmp_path / "report.html")
    picture_of(page, "plan", full_page=True)
    assert "No window was recorded" in page.locator("#search-caption").inner_text()
    page.locator("#play").click()
    page.wait_for_function("0.2 < byId('time').value && byId('time').value < 10")


def test_obstacles_are_replayed_along_their_paths_and_velocities(tmp_path, cli, context):
    walker = "{type: box, center: [2, 6], size: [1, 1], path: [[1, 2, 6], [3, 4, 6], [4, 4, 8]]}"
    cart = "{type: box, center: [1, 9], size: [1, 1], velocity: [0.5, 0]}"
    robot = "{model: unicycle, radius: 0.2, start: [1, 1], goal: [9, 1]}"
    file = tmp_path / "yard.yaml"
    file.write_text(f"bounds: {{min: [0, 0], max: [10, 10]}}\nobstacles: [{walker}, {cart}]\nrobots: [{robot}]")
    assert cli("plan", file, "--out", tmp_path / "run").status == cli("report", tmp_path / "run").status == 0
    page = opened(context, tmp_path / "run" / "report.html")
    assert set(page.evaluate("byId('replay').data.map((t) => t.type)")) == {"scatter"}  # from above
    for t, middles in ((0.5, [(2, 6), (1.25, 9)]), (2, [(3, 6), (2, 9)]), (6, [(4, 8), (4, 9)])):
        slide(page, "#time", t)
        assert np.min(traces(page, "replay", "obstacle", *"xy"), axis=2) + 0.5 == pytest.approx(
            np.array(middles), abs=0.05
        )
