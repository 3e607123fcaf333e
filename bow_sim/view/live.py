"""The page itself. A thread of its own reads the control loop, which never waits for it."""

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

from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import Config
from bow_sim.report.palette import robot_colours
from bow_sim.scene.schema import Scene, in_3d
from bow_sim.view import panel
from bow_sim.view.canvas import Canvas
from bow_sim.view.controls import Controls
from bow_sim.view.guard import guarded_server
from bow_sim.view.lidar import LidarDrawing
from bow_sim.view.robot import RobotDrawing
from bow_sim.view.world import WorldDrawing

INTERVAL = 1 / 15  # s between pictures
LAST_PICTURE = 0.3  # s for it to reach the page
FIELD_OF_VIEW = 0.7  # rad from the bottom of the page to its top


class LiveView:
    """Shows the scene at once, and the robots from `attach` on.

    Attributes:
        url: the page's address. Whoever has it can command the robots.
    """

    def __init__(self, scene: Scene, config: Config) -> None:
        self._server, self.url = guarded_server()
        self._controls: Controls | None = None
        self._has_page, self._is_closing = Event(), Event()
        self._thread = Thread(target=self._keep_up, name="view", daemon=True)
        self._dragged: set[str] = set()
        self._notice = ""
        api, gui = self._server.scene, self._server.gui
        gui.configure_theme(show_logo=False, show_share_button=False)
        gui.set_panel_label(scene.name)
        api.configure_default_lights(cast_shadow=False)
        self._canvas = canvas = Canvas(api, scene)
        self._aim_camera(scene)
        self._world, self._lidars = WorldDrawing(canvas, scene), LidarDrawing(canvas, scene)
        colours = robot_colours([robot.name for robot in scene.robots])
        self._robots = {
            robot.name: RobotDrawing(canvas, number, robot, scene, colours[number])
            for number, robot in enumerate(scene.robots)
        }
        gui.add_html(panel.setting(config))
        self._panel = gui.add_html(panel.paragraph("Getting ready"), order=1e6)
        gui.add_html(panel.key(scene), order=2e6)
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
        gui.add_html(panel.paragraph("Drag a goal, and let go to send its robot there.", "gray"))
        self._lidars.listen_to(controls.loop)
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
        """From above if the scene is 2-D. The panel covers the right-hand side, so it looks to the right."""
        low, high = self._canvas.local([in_3d(scene.bounds.min), in_3d(scene.bounds.max)])
        camera, centre = self._server.initial_camera, (low + high) / 2
        if scene.is_3d:
            size = float(np.linalg.norm(high - low))
            centre += (0.13 * size, -0.08 * size, -0.05 * size)
            offset = size * np.array([-0.55, -0.9, 0.8])
        else:
            in_view = 1.15 * max(high[1] - low[1], (high[0] - low[0]) / 1.2)
            centre[0] += 0.25 * in_view
            offset = in_view / 2 / math.tan(FIELD_OF_VIEW / 2) * np.array([0.0, -0.001, 1.0])  # so that y points up
        camera.look_at, camera.fov = centre, FIELD_OF_VIEW
        camera.position = centre + offset

    def _add_button(self, label: str, action: Callable[[], object], warning: str | None = None) -> None:
        button = self._server.gui.add_button(label, color="red" if warning else None, hint=warning)
        button.on_click(lambda _: self._attempt(action))

    def _make_draggable(self, name: str, controls: Controls) -> None:
        goals = self._robots[name].goals

        async def on_drag(event: viser.TransformControlsEvent) -> None:  # on viser's own thread, and so in order
            if event.phase == "start":
                self._dragged.add(name)
            elif event.phase == "end":
                x, y, z = goals.dragged_to()
                flies = controls.loop.monitors[name].robot.flies
                if math.isfinite(x + y + z):
                    self._attempt(partial(controls.goto, name, (x, y, z if flies else 0.0)))
                goals.forget()
                self._dragged.discard(name)

        goals.handle.on_update(on_drag)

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
        self._world.update(controls.scene, loop.frame, max(loop.obstacle_time, 0.0))
        self._lidars.draw(loop)
        for name, drawing in self._robots.items():
            drawing.draw(loop.monitors[name], loop.frame.t)
            if (goals := controls.goals_of(name)) and name not in self._dragged:
                drawing.goals.show(goals)
        warnings = ["The motors are cut by an emergency stop." * loop.is_emergency_stopped, self._notice]
        parts = [panel.paragraph(warning, "crimson") for warning in warnings if warning]
        parts += [panel.described(loop.monitors[name], drawing.colour) for name, drawing in self._robots.items()]
        self._panel.content = "".join(parts)
