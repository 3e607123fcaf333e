"""What a newcomer gets wrong in Python. Each is an `InputError`, and also what Python or pydantic would raise."""

import io
import math
import pickle
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel, ValidationError

import bow_sim
from bow_sim import Box, InputError, Scene
from bow_sim.service.gateway import Gateway
from bow_sim.service.protocol import Address

ROBOT = {"model": "unicycle", "radius": 0.2, "start": (1, 1), "goal": (3, 1)}
BOUNDS = {"min": (0, 0), "max": (4, 2)}


class Car:
    start = window = step = brake = observe = lambda self, state: None


# The call, the other error that it must be, and words of its message.
MISTAKES = [
    ("Scene(bound=BOUNDS, robots=[ROBOT])", ValidationError, "Scene: bound: unknown key. Did you mean 'bounds'?"),
    ("Scene.model_validate({'bounds': BOUNDS})", ValidationError, "robots: is missing. Add it."),
    ("Scene.model_validate_json('{')", ValidationError, "Invalid JSON"),
    ("Scene.model_validate('ugv-boxes')", ValidationError, "Write a dict. Its keys are version"),
    ("Scene('ugv-boxes')", TypeError, "'ugv-boxes' without a key. Write Scene(key=value)"),
    ("Scene(bounds=[(0, 0), (4, 2)], robots=[ROBOT])", ValidationError, "Its keys are min, max."),
    ("Scene(bounds=BOUNDS, robots=Robot(**ROBOT))", ValidationError, "Put it in [brackets]"),
    ("Scene(bounds=BOUNDS, robots=ROBOT)", ValidationError, "Write a list"),
    ("scene.replace(obstacles=[{'type': 'cube'}])", ValidationError, "obstacles[0].type: 'cube' is unknown"),
    ("scene.replace(obstacles=[{'type': 'mesh', 'file': 3}])", ValidationError, "Write a file's path"),
    ("scene.replace(obstacles=[Box(center=(1, 1, 1), size=(1, 1, 1))])", ValidationError, "makes the scene 2-D"),
    ("scene.replace(goal=(1, 2))", ValidationError, "goal: unknown key"),
    ("setattr(scene.robots[0], 'goal', (1, 2))", ValidationError, "Make a changed copy with .replace(goal=...)"),
    ("Robot(**ROBOT | {'model': 'car'})", ValidationError, "'car' is unknown. The choices are unicycle, quadrotor"),
    ("Robot(**ROBOT, limits={'speed': 2})", ValidationError, "limits.speed: unknown key. Did you mean"),
    ("Robot(**ROBOT, max_speed=2)", ValidationError, "max_speed: unknown key here. Put it under `limits`."),
    ("Robot(**ROBOT | {'goal': [(1, 1), (2, 1)]})", ValidationError, "write the list as `goals`"),
    ("Config(pose_noise=0.01)", ValidationError, "Put it under `simulation`"),
    ("load_scene('ugv-boxes', start=(1, 1, 1.57))", ValueError, "A heading goes in the robot's `yaw`."),
    ("Box((1, 1), (1, 1))", TypeError, "The keys are"),
    ("Box(center=(1, 1), size=1)", ValidationError, "Box: size: 1 does not fit here. Write a list."),
    ("Box(center=np.zeros(4), size=(1, 1))", ValidationError, "center: the list holds 4. Give at most 3"),
    ("Box(center=np.zeros((2, 2)), size=(1, 1))", ValidationError, "center[0]: array([0., 0.]) does not fit"),
    ("Box(center=(x for x in [1]), size=(1, 1))", ValidationError, "center: the list holds 1"),
    ("Sphere(center=(1, 1), radius=-1)", ValidationError, "radius: -1 is too small. Write a number above 0."),
    ("Cylinder(center=(1, math.nan), radius=1)", ValidationError, "center[1]: nan"),
    ("Polygon(points=[(0, 0), (1, 1)])", ValidationError, "Give at least 3"),
    ("Config(planner='dwa')", ValidationError, "planner: 'dwa' does not fit here. Write a dict. Its keys are"),
    ("Config(simulation={'noise': 1})", ValidationError, "simulation.noise: unknown key"),
    ("load_scene(None)", TypeError, "name_or_path is None. Give a bundled scene's name"),
    ("load_scene('ugv-boxes', goal=5)", TypeError, "is 5. Give two or three numbers"),
    ("load_scene('ugv-boxes', goals=[(1, 2)])", TypeError, "no argument 'goals'. Did you mean 'goal'?"),
    ("plan()", TypeError, "missing 1 required positional argument: 'scene'"),
    ("plan('ugv-box')", ValueError, "Did you mean 'ugv-boxes'?"),
    ("plan({'bounds': BOUNDS})", AttributeError, "Give a bow_sim.Scene, a bundled scene's name"),
    ("plan(Config(scene='ugv-boxes'))", AttributeError, "scene is Config("),
    ("plan(scene, sed=1)", TypeError, "plan has no argument 'sed'. Did you mean 'seed'?"),
    ("plan(scene, seed=-1)", ValueError, "seed: -1 is too small"),
    ("plan(scene, seed=np.arange(2))", ValueError, "seed: array([0, 1]) does not fit"),
    ("plan(scene, 'dwa')", ValueError, "seed: 'dwa' does not fit here. Write a whole number."),
    ("plan(scene, planner='astar')", ValueError, "'astar' is unknown. The choices are bow"),
    ("plan(scene, planner=['bow'])", ValueError, "['bow'] is unknown"),
    ("plan(scene, audit='no')", ValueError, "audit is 'no'. Give True or False."),
    ("plan(scene, config={'seed': 1})", AttributeError, "config is {'seed': 1}. Give a bow_sim.Config"),
    ("plan('ugv-boxes', config='config.yaml')", AttributeError, "A config file goes in place of the scene"),
    ("plan(scene, progress=True)", TypeError, "progress is True. Give a function"),
    ("plan(scene, costs=len)", ValueError, "give a list of functions"),
    ("plan(scene, constraints=[lambda x, y: 0])", TypeError, "Give a function that takes (rollout)"),
    ("plan(scene, model='car')", ValueError, "The model lacks start"),
    ("plan(scene, model=Car)", TypeError, "Give an instance, as in model=Car()"),
    ("run(None)", AttributeError, "scene is None"),
    ("run(scene, 0)", ValueError, "backend: 0 is unknown. The choices are builtin"),
    ("run(scene, backend='gazebo')", ValueError, "'gazebo' is unknown"),
    ("run(scene, confirm=True)", TypeError, "confirm is True. Give a function"),
    ("run(scene, record=True)", TypeError, "record is True. Give the path"),
    ("result.write_csv('absent/rows.csv')", FileNotFoundError, "cannot write absent/rows.csv"),
    ("result.write_csv('.')", IsADirectoryError, "Name a file"),
    ("result.write_csv(io.StringIO())", TypeError, "Give the path of a file"),
    ("result.save()", TypeError, "It takes folder, overwrite."),
    ("result.save(Path(__file__, 'run'))", NotADirectoryError, "Choose another folder."),
    ("result.plot('plot.png')", TypeError, "was given too many arguments. It takes none."),
    ("read_flight(result)", TypeError, "Give the path of a run's folder"),
    ("list(read_flight('.'))", ValueError, "flight.mcap cannot be read"),
    ("Planner(scene, lag='0.3')", TypeError, "lag is '0.3'. Give the seconds"),
    ("Planner(scene, lag=300)", ValueError, "from 0 to 2"),
    ("Planner('team-crossing')", ValueError, "For a team use `run`"),
    ("RobotState(x=1, y=1)", TypeError, "RobotState has no argument 'x'. The choices are position"),
    ("Scan([1, 2])", TypeError, "It takes ranges, angle_min"),
    ("Sighting(center=(1, 1))", TypeError, "Sighting has no argument 'center'"),
    ("planner.step(state)", TypeError, "missing 1 required positional argument: 't'"),
    ("planner.step((1, 1, 0), 0)", AttributeError, "state is (1, 1, 0). Give a bow_sim.RobotState"),
    ("planner.step(RobotState(1, 1, 0), 0)", TypeError, "such as RobotState(position=(1, 2, 0)"),
    ("planner.step(RobotState((1, 1)), 0)", ValueError, "three numbers in position"),
    ("planner.step(state, None)", TypeError, "t is None. Give the time in s"),
    ("planner.step(state, math.inf)", ValueError, "t is inf"),
    ("planner.step(state, 0, [ball])", AttributeError, "Moving obstacles go in `sightings=`"),
    ("planner.step(state, 0, Scan([1], 0, 1, 0, 9))", ValueError, "The scan cannot be used"),
    ("planner.step(state, 0, sightings=ball)", TypeError, "Give a list of obstacles"),
    ("planner.step(state, 0, sightings=[(2, 1)])", AttributeError, "sightings[0] is (2, 1). Give a Box"),
    ("planner.step(state, 0, sightings=[ball, {'type': 'sphere'}])", ValueError, "sightings[1].center: is missing"),
    ("planner.step(state, 0, sightings=[ball.replace(velocity=(1, 0, 0))])", ValueError, "makes the scene 2-D"),
    ("planner.step(state, 0, sightings=[ball.replace(path=[(0, 2, 1)])])", ValueError, "path: is for scenes"),
    ("planner.step(state, 0, sightings=[Sighting('a', 'ball', (0, 0), (0, 0))])", AttributeError, "shape is 'ball'"),
    ("planner.step(state, 0, sightings=[Sighting('a', ball, (0, 0), 1.5)])", TypeError, "velocity is 1.5"),
    ("planner.set_goal(3, 1)", TypeError, "point is 3. Give two or three finite numbers in m"),
    ("planner.set_goal((3, 1, 1))", ValueError, "rover drives on the floor"),
    ("planner.set_goal((3, 1), yaw='north')", ValueError, "yaw: 'north' does not fit"),
    ("Client(7470)", AttributeError, "address is 7470. Give HOST:PORT as text"),
    ("Client(host='lab')", TypeError, "Client has no argument 'host'"),
    ("Client(client.address, keys=True)", TypeError, "keys is True. Give the path"),
    ("Client(client.address, timeout=None)", TypeError, "timeout is None. Give seconds"),
    ("Client(client.address, timeout=0)", ValueError, "above 0"),
    ("client.goto(4, 3, 1.5)", TypeError, "It takes goal, yaw"),
    ("client.goto(4)", TypeError, "goal is 4. Give a point"),
    ("client.goto('4,3')", ValueError, "goal is '4,3'. Give a point"),
    ("client.goto((4, math.nan))", bow_sim.RequestError, "finite numbers"),
    ("client.wait([1])", AttributeError, "Give one Order"),
    ("client.add_obstacle('lamp')", ValueError, "obstacle is 'lamp'. Give one such as Sphere("),
    ("client.move_obstacle('lamp', 3)", TypeError, "center is 3"),
    ("client.plan({'bounds': BOUNDS})", AttributeError, "Give a bow_sim.Scene"),
]


@pytest.fixture(scope="module")
def names():
    scene = Scene(bounds=BOUNDS, robots=[ROBOT])
    with closing(Gateway(Address("127.0.0.1", 0), None)) as gateway, bow_sim.Client(str(gateway.address)) as client:
        made = {
            "scene": scene,
            "result": bow_sim.plan(scene),
            "planner": bow_sim.Planner(scene),
            "state": bow_sim.RobotState((1, 1, 0)),
            "ball": bow_sim.Sphere(center=(2, 1), radius=0.1),
            "client": client,
        }
        modules = {"io": io, "math": math, "np": np, "Path": Path}
        yield globals() | modules | made | {name: getattr(bow_sim, name) for name in bow_sim.__all__}


@pytest.mark.parametrize(("call", "also", "words"), MISTAKES, ids=[call for call, _, _ in MISTAKES])
def test_a_mistake_is_an_input_error_with_a_remedy(names, call, also, words):
    with pytest.raises(InputError) as caught:
        eval(call, names)
    assert isinstance(caught.value, also)
    assert words in str(caught.value)


def test_pydantics_details_are_kept():
    class Lab(BaseModel):
        crate: Box

    wrong = {"center": (1, "x"), "size": (1, -1)}
    with pytest.raises(ValidationError) as ours:
        Box(**wrong)
    with pytest.raises(ValidationError) as pydantics:
        Box.__pydantic_validator__.validate_python(wrong)
    assert (ours.value.errors(), ours.value.title) == (pydantics.value.errors(), "Box")
    with pytest.raises(ValidationError) as nested:
        Lab(crate=wrong)
    assert nested.value.errors()[0]["loc"] == ("crate", "center", 1)


@pytest.mark.parametrize("call", ["Config(sed=1)", "result.write_csv('absent/rows.csv')", "plan(5)"])
def test_an_error_can_come_back_from_a_worker_process(names, call):
    with pytest.raises(InputError) as caught:
        eval(call, names)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), isinstance(copy, InputError)) == (str(caught.value), True)


def test_a_type_error_in_the_users_own_function_is_left_alone(names):
    with pytest.raises(TypeError) as caught:
        bow_sim.plan(names["scene"], progress=lambda progress: len(5))
    assert not isinstance(caught.value, InputError)
