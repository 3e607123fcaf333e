"""The page itself. A thread of its own reads the control loop, which never waits for it."""

import html
import io
import math
import os
import sys
import time
import webbrowser
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from threading import Event, Thread

import numpy as np
import viser

from bow_sim.errors import InputError
from bow_sim.safety.monitor import SafetyMonitor
from bow_sim.scene.schema import Scene, in_3d
from bow_sim.signals import Vec3
from bow_sim.view.controls import Controls
from bow_sim.view.drawing import RobotDrawing, WorldDrawing
from bow_sim.view.guard import guarded_server

INTERVAL = 1 / 15  # s between pictures
LAST_PICTURE = 0.3  # s for it to reach the page


class LiveView:
    """Shows the scene at once, and the robots from `attach` on.

    Attributes:
        url: the page's address. Whoever has it can command the robots.
    """

    def __init__(self, scene: Scene) -> None:
        self._server, self.url = guarded_server()
        self._controls: Controls | None = None
        self._has_page, self._is_closing = Event(), Event()
        self._thread = Thread(target=self._keep_up, name="view", daemon=True)
        self._dragged: set[str] = set()
        self._goals: dict[str, Vec3 | None] = {}
        self._notice = ""
        api, gui = self._server.scene, self._server.gui
        gui.configure_theme(show_logo=False, show_share_button=False)
        gui.set_panel_label(scene.name)
        api.configure_default_lights(cast_shadow=False)
        self._aim_camera(scene)
        self._world = WorldDrawing(api, scene)
        self._robots = {robot.name: RobotDrawing(api, n, robot, scene) for n, robot in enumerate(scene.robots)}
        self._panel = gui.add_html(_paragraph("Getting ready"), order=math.inf)
        self._server.on_client_connect(lambda _: self._has_page.set())

    def open_browser(self) -> None:
        """Without a desktop this does nothing, since a text browser would take over the terminal."""
        if sys.platform in ("darwin", "win32") or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
            Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def wait_for_page(self, timeout: float) -> None:
        self._has_page.wait(timeout)

    def attach(self, controls: Controls) -> None:
        self._controls, gui = controls, self._server.gui
        cut = partial(controls.loop.emergency_stop, "An emergency stop was made in the view.")
        self._add_button("Emergency stop", cut, "Cuts every motor. Drones fall.")
        for label, action in controls.buttons.items():
            self._add_button(label, action)
        for name in self._robots:
            self._make_draggable(name, controls)
        gui.add_html(_paragraph("Drag a goal, and let go to send its robot there.", "gray"))
        self._thread.start()

    def close(self) -> None:
        self._is_closing.set()
        if self._thread.is_alive():
            self._thread.join()
            self._server.flush()
            time.sleep(LAST_PICTURE)
        with redirect_stdout(io.StringIO()):
            self._server.stop()

    def _aim_camera(self, scene: Scene) -> None:
        low, high = np.array(in_3d(scene.bounds.min)), np.array(in_3d(scene.bounds.max))
        camera, centre, size = self._server.initial_camera, (low + high) / 2, float(np.linalg.norm(high - low))
        centre += (0.08 * size, 0, -0.05 * size)  # the panel covers the right-hand side
        camera.look_at, camera.fov = centre, 0.7
        camera.position = centre + size * np.array([-0.55, -0.9, 0.8])

    def _add_button(self, label: str, action: Callable[[], object], warning: str | None = None) -> None:
        button = self._server.gui.add_button(label, color="red" if warning else None, hint=warning)
        button.on_click(lambda _: self._attempt(action))

    def _make_draggable(self, name: str, controls: Controls) -> None:
        handle = self._robots[name].goal

        async def on_drag(event: viser.TransformControlsEvent) -> None:  # on viser's own thread, and so in order
            if event.phase == "start":
                self._dragged.add(name)
            elif event.phase == "end":
                x, y, z = handle.position.tolist()
                flies = controls.loop.monitors[name].robot.model == "quadrotor"
                if math.isfinite(x + y + z):
                    self._attempt(partial(controls.goto, name, (x, y, z if flies else 0.0)))
                self._goals.pop(name, None)
                self._dragged.discard(name)

        handle.on_update(on_drag)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
            self._notice = ""
        except InputError as error:
            self._notice = str(error)

    def _keep_up(self) -> None:
        assert self._controls
        is_last = False
        while not is_last:
            is_last = self._is_closing.wait(INTERVAL)
            for name, monitor in self._controls.loop.monitors.items():
                self._robots[name].note(monitor)
            if self._server.get_clients():
                self._draw(self._controls)

    def _draw(self, controls: Controls) -> None:
        loop = controls.loop
        self._world.update(controls.scene, max(loop.obstacle_time, 0.0))
        for name, drawing in self._robots.items():
            drawing.draw(loop.monitors[name], loop.frame.t)
            goal = controls.goal_of(name)
            if goal and goal != self._goals.get(name) and name not in self._dragged:
                drawing.goal.position = self._goals[name] = goal
        warnings = ["The motors are cut by an emergency stop." * loop.is_emergency_stopped, self._notice]
        parts = [_paragraph(warning, "crimson") for warning in warnings if warning]
        self._panel.content = "".join([*parts, *map(_described, loop.monitors.values())])


def _described(monitor: SafetyMonitor) -> str:
    state, health, failure = monitor.state, monitor.health, monitor.failure
    battery = "not reported" if health.battery is None else f"{health.battery:.2f} V" + ", low" * health.is_battery_low
    lines = [
        "at ({:.2f}, {:.2f}, {:.2f}) m, ".format(*state.position) + f"{math.hypot(*state.velocity):.2f} m/s",
        f"battery: {battery}",
        f"link: {health.link_age * 1e3:.0f} ms old; pose: {health.pose_age * 1e3:.0f} ms old",
    ]
    troubles = dict.fromkeys([*(alarm.cause for alarm in monitor.alarms), *([failure.cause] if failure else [])])
    heading = f"<b>{_paragraph(f'{monitor.robot.name}: {monitor.phase.value}')}</b>"
    return "".join([heading, *map(_paragraph, lines), *(_paragraph(trouble, "crimson") for trouble in troubles)])


def _paragraph(text: str, colour: str = "inherit") -> str:
    return f'<p style="margin: 0.3em 0.9em; font-size: 0.85em; color: {colour}">{html.escape(text)}</p>'
