"""Plays a scene's moving obstacles, for whatever stands in for the real world."""

from bow_sim.scene.schema import Scene, in_3d
from bow_sim.signals import Sighting

STILL = (0.0, 0.0, 0.0)


class Schedule:
    def __init__(self, scene: Scene) -> None:
        self._movers = [
            (scene.label(index), obstacle.model_copy(update={"velocity": None}), in_3d(obstacle.velocity))
            for index, obstacle in enumerate(scene.obstacles)
            if obstacle.velocity and obstacle.moves
        ]

    def sightings(self, t: float) -> tuple[Sighting, ...]:
        """Each as it would be seen `t` s after the robots set out. Before that they stand still."""
        elapsed, is_moving = max(t, 0.0), t >= 0
        return tuple(
            Sighting(label, shape, (vx * elapsed, vy * elapsed, vz * elapsed), (vx, vy, vz) if is_moving else STILL)
            for label, shape, (vx, vy, vz) in self._movers
        )
