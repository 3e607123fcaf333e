"""One MuJoCo world with the scene's floor, obstacles and robots in it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from xml.etree.ElementTree import tostring

import mujoco

from bow_sim.backends.builtin.body import FLOOR_ONLY, GRAVITY, Body
from bow_sim.backends.builtin.clouds import NearbyBoxes
from bow_sim.backends.builtin.mjcf import Document, add
from bow_sim.backends.builtin.obstacles import add_obstacles
from bow_sim.backends.builtin.quadrotor import Quadrotor
from bow_sim.backends.builtin.rover import Rover
from bow_sim.backends.interface import Contact, standing
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import RobotState
from bow_sim.scene.motion import Schedule
from bow_sim.scene.schema import FLOOR, Points, Scene
from bow_sim.scene.surfaces import Surfaces

TIMESTEP = 0.005  # s
SETTLING_STEPS = 60
BODY_TYPES: dict[str, type[Body]] = {"quadrotor": Quadrotor, "unicycle": Rover}


class World:
    """The physics. Robots start at rest at their placements, on the floor unless a placement is on a top.

    Attributes:
        bodies: the robots, by name.
    """

    def __init__(self, scene: Scene, placements: Mapping[str, RobotState]) -> None:
        self.bodies = {
            robot.name: BODY_TYPES[robot.model](robot, f"robot{index}") for index, robot in enumerate(scene.robots)
        }
        document = _empty_world(scene.floor_z)
        labels = add_obstacles(document, scene)
        self._clouds: list[NearbyBoxes] = []
        for index, obstacle in enumerate(scene.obstacles):
            if obstacle.type == "points" and not obstacle.is_empty:
                labels += [scene.label(index)] * self._add_cloud(document, obstacle)
        surfaces = Surfaces(scene)
        for name, body in self.bodies.items():
            if name not in placements:
                raise BackendError(f'Robot "{name}" has no placement.')
            body.write(document, standing(placements[name], surfaces), scene.floor_z)
        with _faults_as_errors():
            self._model = mujoco.MjModel.from_xml_string(tostring(document.root, encoding="unicode"))
            self._data = mujoco.MjData(self._model)
        for body in self.bodies.values():
            body.bind(self._model, self._data)
        for boxes in self._clouds:
            boxes.bind(self._model, self._data)
        self._name_geoms(labels)
        self._touching: set[tuple[int, int]] = set()
        self._steps = 0
        self._schedule = Schedule(scene)
        self._mover_positions = self._data.mocap_pos[: len(self._schedule.movers)]
        self._is_drifting, self.drift_time = False, 0.0  # s for which the obstacles have moved
        self._settle()

    @property
    def time(self) -> float:
        """Seconds since the robots came to rest at their placements."""
        return self._steps * TIMESTEP

    @property
    def displacements(self) -> list[list[float]]:
        """How far each moving obstacle's body has come; m, world frame."""
        return list(self._mover_positions.tolist())

    def release_obstacles(self) -> None:
        """Start the moving obstacles, which nothing can stop."""
        self._is_drifting = bool(self._schedule.movers)

    def advance(self, steps: int) -> None:
        """Run the onboard controllers and the physics for so many steps of `TIMESTEP`."""
        model, data = self._model, self._data
        with _faults_as_errors():
            for _ in range(steps):
                for body in self.bodies.values():
                    body.control(TIMESTEP)
                if self._is_drifting:
                    self.drift_time += TIMESTEP
                    self._mover_positions[:] = self._schedule.displacements(self.drift_time)
                for boxes in self._clouds:
                    boxes.follow()
                mujoco.mj_step(model, data)
                if data.ncon:
                    self._touching.update(map(tuple, data.contact.geom.tolist()))
        self._steps += steps
        for body in self.bodies.values():
            body.mark_moved()

    def take_contacts(self) -> tuple[Contact, ...]:
        """The contacts made at any step since the last call. Two robots that touch each report it."""
        pairs = set()
        for first, second in self._touching - self._rolling:
            for own, other in ((first, second), (second, first)):
                if own >= self._first_robot_geom:
                    pairs.add((self._owners[own], self._owners[other]))
        self._touching.clear()
        return tuple(Contact(*pair) for pair in sorted(pairs))

    def _add_cloud(self, document: Document, cloud: Points) -> int:
        """Returns how many geoms that took."""
        count = 0
        for body in self.bodies.values():
            boxes = NearbyBoxes(cloud, body, f"cloud{len(self._clouds)}")
            boxes.write(document)
            self._clouds.append(boxes)
            count += boxes.count
        return count

    def _name_geoms(self, obstacle_labels: list[str]) -> None:
        """Geoms are numbered body by body: the floor, the obstacles, then the robots."""
        model = self._model
        self._owners = [FLOOR, *obstacle_labels]
        self._first_robot_geom = len(self._owners)
        names = {model.body(body.key).id: name for name, body in self.bodies.items()}
        self._owners += [names[root] for root in model.body_rootid[model.geom_bodyid[self._first_robot_geom :]]]
        self._rolling = {(0, model.geom(name).id) for body in self.bodies.values() for name in body.rolling_geoms}

    def _settle(self) -> None:
        self.advance(SETTLING_STEPS)
        self._data.qvel[:] = 0.0
        self._steps = 0
        for body in self.bodies.values():
            body.mark_standing()


def _empty_world(floor_z: float) -> Document:
    document = Document()
    # Elliptic cones with a high impedance ratio keep tyres from creeping sideways.
    add(document.root, "option", timestep=TIMESTEP, gravity=(0, 0, -GRAVITY), cone="elliptic", impratio=50)
    add(add(document.root, "default"), "geom", solref=(2 * TIMESTEP, 1))
    add(document.world, "geom", type="plane", size=(0, 0, 1), pos=(0, 0, floor_z), conaffinity=1 | FLOOR_ONLY)
    return document


@contextmanager
def _faults_as_errors() -> Iterator[None]:
    """Left alone, MuJoCo prints a warning, writes MUJOCO_LOG.TXT, resets the state and carries on."""
    warnings: list[str] = []
    previous = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(warnings.append)
    try:
        yield
    except (mujoco.FatalError, ValueError) as error:
        raise BackendError(f"The built-in simulator failed: {error}") from error
    finally:
        mujoco.set_mju_user_warning(previous)
    if warnings:
        raise BackendError(f"The built-in simulator failed: {warnings[0]}")
