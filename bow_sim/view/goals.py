"""A robot's goal and waypoints in the live view, in its colour and with its name."""

import viser

from bow_sim.datatypes.signals import Vec3
from bow_sim.report.labels import goal_labels
from bow_sim.scene.schema import Robot, Scene, in_3d
from bow_sim.view.canvas import Canvas, lit

HANDLE_SHARE, TEAM_HANDLE_SHARE = 1 / 12, 1 / 18  # of the scene's size


class GoalsDrawing:
    """Its `handle` holds the last goal, and is what the user drags."""

    def __init__(self, canvas: Canvas, root: str, robot: Robot, scene: Scene, colour: str) -> None:
        self._canvas, self._root, self._robot, self._colour = canvas, root, robot, colour
        self._below = label_offset(scene, -robot.goal_radius)
        x, y, z = zip(*canvas.local([in_3d(scene.bounds.min), in_3d(scene.bounds.max)]).tolist(), strict=True)
        self.handle = canvas.api.add_transform_controls(
            f"{root}/last",
            scale=canvas.size * (HANDLE_SHARE if len(scene.robots) == 1 else TEAM_HANDLE_SHARE),
            active_axes=(True, True, robot.flies),
            disable_rotations=True,
            translation_limits=(x, y, z),
            depth_test=False,
        )
        self._label = self._add_ball(f"{root}/last", "")
        self._waypoints: list[viser.FrameHandle] = []
        self._shown: tuple[Vec3, ...] = ()
        self.show(robot.waypoints)

    def show(self, goals: tuple[Vec3, ...]) -> None:
        """In m, world frame."""
        if goals == self._shown:
            return
        self._shown, api = goals, self._canvas.api
        *labels, self._label.text = goal_labels(self._robot.name, len(goals))
        *places, self.handle.position = self._canvas.local(goals)
        while self._waypoints:
            self._waypoints.pop().remove()
        for number, (place, label) in enumerate(zip(places, labels, strict=True)):
            self._waypoints.append(api.add_frame(f"{self._root}/{number}", show_axes=False, position=place))
            self._add_ball(f"{self._root}/{number}", label)

    def forget(self) -> None:
        """Have the next `show` put the handle in its place, even if the goals are the same: the drag was refused."""
        self._shown = ()

    def dragged_to(self) -> Vec3:
        """Where the handle is; m, world frame."""
        x, y, z = (self.handle.position + self._canvas.origin).tolist()
        return x, y, z

    def _add_ball(self, parent: str, label: str) -> viser.LabelHandle:
        api = self._canvas.api
        api.add_icosphere(f"{parent}/ball", self._robot.goal_radius, lit(self._colour), subdivisions=2, opacity=0.5)
        return api.add_label(f"{parent}/name", label, position=self._below, anchor="top-center")


def label_offset(scene: Scene, up: float) -> Vec3:
    """So many m up the page, as the camera first stands."""
    return (0.0, 0.0, up) if scene.is_3d else (0.0, up, 0.0)
