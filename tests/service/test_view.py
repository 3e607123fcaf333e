"""The live page, in headless Chromium against a real `serve`, and its controls under `run`."""

import json
import math
import re
import signal
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.parse import urlsplit

import numpy as np
import pytest
import viser
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from bow_sim import Client
from bow_sim.control.pace import Pace
from bow_sim.view.live import LiveView
from tests.browser import HOSTILE_NAME, browser_context, picture_of, pixels_like
from tests.service.helpers import HALL, serving, until

ROOM = HALL | {"name": HOSTILE_NAME, "robots": [HALL["robots"][0] | {"name": HOSTILE_NAME, "goal": [3, 0, 1]}]}
PROTOCOL = f"viser-v{viser.__version__}"
SMALL = {"width": 900, "height": 520}  # WebGL in software is slow
OPEN_A_SOCKET = """([url, protocol]) => new Promise((tell) => {
    const socket = new WebSocket(url, protocol);
    socket.onopen = () => tell("open");
    socket.onerror = () => tell("refused");
})"""


@pytest.fixture(scope="module", autouse=True)
def without_a_desktop():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BROWSER", "true")
        yield


@pytest.fixture(scope="module")
def viewed(tmp_path_factory, without_a_desktop):
    folder = tmp_path_factory.mktemp("viewed")
    with (
        serving(folder, ROOM, "--view", "--out", folder / "run") as service,
        Client(service.address, timeout=30) as client,
    ):
        yield re.search(r"Live view: (\S+)", (folder / "log.txt").read_text())[1], client, service.process


@contextmanager
def another_site():
    class Blank(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Blank) as server:
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def opened(context, url):
    page = context.new_page()
    page.set_viewport_size(SMALL)
    page.goto(url)
    page.add_style_tag(content=".mantine-Notification-root { display: none }")  # about software rendering
    return page


def press(page, label):
    page.get_by_role("button", name=label, exact=True).dispatch_event("click")


def drag_the_goal(page):
    """By the red arrow of its handle, along x."""

    def arrow():
        picture = picture_of(page, "goal")[:, : SMALL["width"] - 340]
        return pixels_like(picture, (255, 32, 96), 45).tolist()

    row, column = sorted(until(arrow), key=lambda pixel: pixel[1])[-8]
    page.mouse.move(column, row)
    page.mouse.down()
    page.mouse.move(column + 70, row - 20, steps=2)
    page.mouse.up()


def shows_the_plan_and_its_rollouts(page):
    red, green, blue = picture_of(page, "live")[:, : SMALL["width"] - 340].transpose(2, 0, 1)
    is_dark = (red < 70) & (blue - red > 10) & (blue - red < 35)
    is_yellow = (red - blue > 90) & (green - blue > 70)
    return is_dark.sum() > 5 and is_yellow.sum() > 20


def test_only_the_printed_address_opens_the_page_or_its_socket(viewed):
    url = urlsplit(viewed[0])

    def status_of(path, **headers):
        connection = HTTPConnection(url.netloc, timeout=30)
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status

    assert url.hostname == "127.0.0.1"
    assert [status_of(url.path), status_of("/"), status_of(url.path, Host="rebound.example")] == [200, 403, 403]
    own = f"http://{url.netloc}"
    connect(f"ws://{url.netloc}{url.path}", origin=own, subprotocols=[PROTOCOL], proxy=None, close_timeout=0).close()
    for path, origin in (("/", own), (url.path, "null"), (url.path, None), (url.path, "http://127.0.0.1:1")):
        with pytest.raises(InvalidStatus, match="403"):
            connect(f"ws://{url.netloc}{path}", origin=origin, subprotocols=[PROTOCOL], proxy=None)


def test_the_page_shows_and_commands_the_service_and_another_page_cannot(viewed):
    url, client, process = viewed

    def drone():
        return client.status().robots[0]

    with another_site() as site, browser_context((url, site)) as context:
        other = context.new_page()
        other.goto(site)
        assert other.evaluate(OPEN_A_SOCKET, [url.replace("http", "ws", 1), PROTOCOL]) == "refused"
        other.set_content(f'<iframe src="{url}"></iframe>')
        assert not other.frames[1].url.startswith(url)
        other.close()

        page = opened(context, url)
        page.get_by_text("battery: not reported").wait_for()
        assert page.get_by_text(f"{HOSTILE_NAME}: At rest").count() == 1
        assert (page.locator("img[src=x]").count(), page.evaluate("window.obeyed")) == (0, None)

        assert not shows_the_plan_and_its_rollouts(page)
        drag_the_goal(page)
        goal = until(lambda: drone().order).goal
        assert goal[0] > 3.3 and goal[1:] == pytest.approx((0, 1), abs=1e-3)

        back = client.goto((6.5, -1.5, 1) if drone().position[0] < 3 else (-0.5, -1.5, 1), wait=False)
        until(lambda: drone().order.id == back.id and drone().velocity[1] < -0.1 and abs(drone().velocity[0]) > 0.8)
        process.send_signal(signal.SIGSTOP)  # a picture can take longer than the flight
        try:
            until(lambda: shows_the_plan_and_its_rollouts(page))
        finally:
            process.send_signal(signal.SIGCONT)
        press(page, "Stop")
        until(lambda: drone().order.op == "stop")
        press(page, "Emergency stop")
        until(lambda: client.status().emergency_stop and not drone().motors_on)
        page.get_by_text("The motors are cut").wait_for()


@pytest.mark.parametrize("is_stopped", [False, True])
def test_a_run_obeys_the_pages_controls(cli, tmp_path, monkeypatch, is_stopped):
    attach = LiveView.attach

    def attach_and_act(page, controls):
        def act():
            if controls.loop.frame.t > 3 and not done:
                done.append(controls.buttons["Stop"]() if is_stopped else controls.goto("drone", (1.0, 3.0, 0.5)))

        attach(page, controls)
        controls.loop.frame_listeners.append(act)

    done, waits = [], []
    monkeypatch.setattr(LiveView, "attach", attach_and_act)
    monkeypatch.setattr("bow_sim.cli.serving.PAGE_PATIENCE", 0)
    monkeypatch.setattr(Pace, "__call__", lambda pace: waits.append(pace))
    status, out, err = cli("run", "uav-open", "--view", "--json", "--out", tmp_path)
    summary = json.loads(out)
    assert "Live view: http://127.0.0.1" in err and len(waits) > 150
    if is_stopped:
        assert (status, summary["outcome"], summary["cause"]) == (1, "aborted", "The run was stopped in the view.")
    else:
        assert (status, summary["scene"]["robots"][0]["goal"]) == (0, [1, 3, 0.5])
        end = np.loadtxt(tmp_path / "trajectory.csv", delimiter=",", skiprows=1, usecols=(2, 3, 4))[-1]
        assert math.dist(end, (1, 3, 0.5)) < 0.15
