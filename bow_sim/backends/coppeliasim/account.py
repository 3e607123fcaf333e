"""Tells the user what each object of their scene was taken for, and why."""

from collections import defaultdict
from collections.abc import Iterable

from bow_sim.backends.coppeliasim.blueprint import Table
from bow_sim.backends.coppeliasim.inventory import Inventory
from bow_sim.backends.coppeliasim.roles import Member
from bow_sim.backends.coppeliasim.survey import SceneObject, unnumbered

MOST_NAMES = 8  # in a line


def account_of(inventory: Inventory, robots: list[Table]) -> list[str]:
    """A line for each finding. `robots` are as the scene has them in the end."""
    rows = [("Floor", _floor(inventory))]
    for member, found, robot in zip(inventory.roles.team, inventory.task["robots"], robots, strict=False):
        rows += [("Robot", _robot(member, robot, inventory.is_exported))]
        for key, markers in (("start", member.starts), ("goal", member.goals)):
            if point := robot.get(key):
                numbers = ", ".join(f"{round(float(each), 3) + 0.0:.12g}" for each in point)
                source = f", from {markers[0].path}" if markers and point == found.get(key) else ""
                rows += [(key.capitalize(), f"({numbers}){source}")]
    meshes = [shape for shape, entry in inventory.obstacles.items() if entry["type"] == "mesh"]
    exact = [shape for shape, entry in inventory.obstacles.items() if entry["type"] != "mesh"]
    for shapes, how in ((exact, "exact"), (meshes, "as meshes")):
        rows += [("Obstacles", f"{len(shapes)} {how}: {_names(shapes)}")] if shapes else []
    rows += [("Obstacles", f"{len(inventory.edges)} boxes where there is no floor")] if inventory.edges else []
    for body in inventory.roles.bystanders:
        rows += [("Obstacles", f"{body.root.path} is among them, as a robot that bow-sim cannot drive")]
    reasons = defaultdict(list)
    for thing, reason in inventory.roles.left_out.items():
        if reason and thing.kind in ("shape", "cloud"):
            reasons[reason].append(thing)
    rows += [("Left out", f"{reason}: {_names(things)}") for reason, things in reasons.items()]
    return [f"{heading:<10} {text}" for heading, text in rows]


def _floor(inventory: Inventory) -> str:
    floor, lift = inventory.floor, inventory.lift
    if inventory.is_exported:
        x, y, _ = inventory.survey.origin
        return "as it was exported" + (f". The simulator's origin lies at ({x:.0f}, {y:.0f})" if x or y else "")
    shift = (
        f". Heights count from it, so they are the simulator's {'less' if lift > 0 else 'plus'} {abs(lift):g} m"
        if lift
        else ""
    )
    if floor is None:
        return f"none was found, so it is taken to be at z = {lift:g}{shift}"
    length, width = floor.extent[1] - floor.extent[0]
    own = [shape for shape in floor.shapes if inventory.roles.left_out.get(shape, "") == ""] or floor.shapes
    return f"{_names(own)}, level at z = {lift:g} over {length:.3g} by {width:.3g} m{shift}"


def _robot(member: Member, robot: Table, is_exported: bool) -> str:
    body, size = member.body, f"radius {robot.get('radius')} m"
    if is_exported:
        return f"{member.name}, as it was exported"
    if body is None:
        return f"none was found, so the scene gets a {member.model} of {size}. Edit that to suit yours"
    if body.model == "quadrotor":
        return f"{body.root.path}, a multirotor of {size}"
    if not body.wheels:
        return f"{body.root.path}, a ground robot but no differential drive, taken for a unicycle of {size}"
    motors = " and ".join(wheel.joint.alias for wheel in body.wheels)
    return f"{body.root.path}, a differential drive on {motors}, {size} about its axle, {body.height:.2f} m high"


def _names(objects: Iterable[SceneObject]) -> str:
    """Those that have one top-level name are counted under it."""
    groups = defaultdict(list)
    for each in sorted(objects, key=lambda each: each.handle):
        groups[unnumbered(each.path).split("/")[1]].append(each.path)
    names = [f"/{top} ({len(paths)} shapes)" if len(paths) > 1 else paths[0] for top, paths in groups.items()]
    return ", ".join(names[:MOST_NAMES]) + (f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else "")
