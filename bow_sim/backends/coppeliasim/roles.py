"""Decides which of a scene's objects are robots, starts and goals."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from bow_sim.backends.coppeliasim.blueprint import alias_for
from bow_sim.backends.coppeliasim.bodies import Body, found_bodies, is_target, named_bodies
from bow_sim.backends.coppeliasim.survey import SceneObject, Survey
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import CoppeliaSimConfig, CoppeliaSimRobot
from bow_sim.scene.schema import Scene

GENERIC_NAMES = {"quadrotor": "drone", "unicycle": "rover"}


@dataclass
class Member:
    """One robot of the task. Several `starts` or `goals` are rivals, unless the scene is one that we exported.

    Attributes:
        body: None if the scene does not hold it.
    """

    name: str
    model: str
    body: Body | None
    starts: list[SceneObject] = field(default_factory=list)
    goals: list[SceneObject] = field(default_factory=list)


@dataclass
class Roles:
    """The team, and for each object that is no obstacle whatever its place, why not."""

    team: list[Member]
    left_out: dict[SceneObject, str] = field(default_factory=dict)
    bystanders: list[Body] = field(default_factory=list)  # robots that are not driven, and so are in the way

    def leave_out(self, objects: Iterable[SceneObject], reason: str) -> None:
        for each in objects:
            self.left_out.setdefault(each, reason)


def users_roles(survey: Survey, settings: CoppeliaSimConfig, model: str | None, *, in_place: bool) -> Roles:
    """In any scene. Only robots of the `model` are taken, and `in_place` only those that can be driven.

    A robot that is driven in place starts where it stands, even if there is a marker.
    """
    skipped = _skipped(survey, settings)
    paths = {f"robots.{name}.goal": robot.goal for name, robot in settings.robots.items()} | {"goal": settings.goal}
    named = {key: survey.only_match(path, f"coppeliasim.{key}") for key, path in paths.items() if path}
    markers = [
        each
        for each in survey.objects
        if each.kind in ("shape", "dummy") and each not in skipped and _role_of(each) in ("start", "goal")
    ]
    apart = skipped | {part for each in (*markers, *named.values()) for part in _if_intangible(survey, each)}
    bodies = named_bodies(survey, settings.robots, apart) if settings.robots else found_bodies(survey, apart)
    chosen = [body for body in bodies if model in (None, body.model)]
    taken = [body for body in chosen if body.can_be_driven] or ([] if in_place else chosen)
    if in_place and not taken:
        why = "; ".join(f"{body.root.path} is not a dynamic differential drive or multirotor" for body in bodies)
        raise InputError(
            f"The scene has no robot to drive: {why or 'none was recognised'}. "
            "Name yours in coppeliasim.robots, or use `bow-sim import` to get one that bow-sim builds."
        )
    team = [Member(body.name, body.model, body) for body in taken]
    roles = Roles(team or [Member(GENERIC_NAMES[model or "quadrotor"], model or "quadrotor", None)])
    roles.bystanders = [body for body in chosen if body not in taken]
    if settings.goal and len(team) > 1:
        raise InputError(
            f"The goal {settings.goal} is for a sole robot, but the scene has {', '.join(each.name for each in team)}. "
            "Give each its own in coppeliasim.robots.NAME.goal."
        )
    roles.leave_out(skipped, "skipped")
    for body in bodies:
        if body not in roles.bystanders:
            roles.leave_out(body.parts, "" if body in taken else f"a {body.model}, not a {model}")
    for member in roles.team:
        is_sole = len(roles.team) == 1
        own = [each for each in markers if _is_marker_of(each, member, is_sole)]
        member.starts = [each for each in own if _role_of(each) == "start" and not in_place]
        goal = named.get("goal") or named.get(f"robots.{member.name}.goal")
        if goal and member.body and goal in member.body.parts:
            raise InputError(f"The goal {goal.path} is a part of {member.name}. Name another object.")
        targets = _targets_of(survey, member, is_sole, skipped)
        member.goals = [goal] if goal else [each for each in own if _role_of(each) == "goal"] or targets[:1]
        for marker in (*own, *member.goals):
            roles.leave_out(_if_intangible(survey, marker), "a marker")
        roles.leave_out((part for each in targets for part in survey.tree(each)), "a controller's target")
    roles.leave_out((part for each in markers if each.note for part in survey.tree(each)), "a marker")
    roles.leave_out(
        (part for body in bodies if body.target for part in survey.tree(body.target)), "a controller's target"
    )
    return roles


def exported_roles(survey: Survey, settings: CoppeliaSimConfig, exported: Scene, *, in_place: bool) -> Roles:
    """In a scene that we exported, whose notes say what is what."""
    roles = Roles([Member(robot.name, robot.model, None) for robot in exported.robots])
    roles.leave_out(_skipped(survey, settings), "skipped")
    scenery = [each for each in survey.objects if each.note.get("role") == "scenery"]
    roles.leave_out((part for each in scenery for part in survey.tree(each)), "")
    for marker in sorted(survey.objects, key=lambda each: each.note.get("order", 0)):
        if (role := marker.note.get("role")) in ("start", "goal"):
            member = roles.team[marker.note["robot"]]
            (member.starts if role == "start" else member.goals).append(marker)
            roles.leave_out([marker], "a marker")
    for member in roles.team if in_place else ():
        roots = [each for each in scenery if each.is_dynamic and each.alias == alias_for(member.name)]
        if not roots:
            raise InputError(f"The exported scene has lost its robot {member.name}. Name yours in coppeliasim.robots.")
        scenery.remove(roots[0])
        robot = CoppeliaSimRobot.model_validate({"object": roots[0].path, "model": member.model})
        (member.body,) = named_bodies(survey, {member.name: robot}, ())
    return roles


def _skipped(survey: Survey, settings: CoppeliaSimConfig) -> set[SceneObject]:
    return {each for path in settings.skip for root in survey.matches(path, "--skip") for each in survey.tree(root)}


def _role_of(thing: SceneObject) -> str:
    return thing.alias.lower().rpartition("_")[2]


def _is_marker_of(marker: SceneObject, member: Member, is_sole: bool) -> bool:
    if marker.note:
        return is_sole and marker.note.get("robot") == 0 and not marker.note.get("order")
    owner = marker.alias.lower().rpartition("_")[0]
    return owner == alias_for(member.name).lower() or (is_sole and not owner)


def _targets_of(survey: Survey, member: Member, is_sole: bool, skipped: set[SceneObject]) -> list[SceneObject]:
    """The stock target of a drone. Users often take it out of the model."""
    if member.body is None or member.model != "quadrotor":
        return []
    if member.body.target:
        return [member.body.target]
    return [each for each in survey.objects if is_sole and each.parent < 0 and is_target(each) and each not in skipped]


def _if_intangible(survey: Survey, marker: SceneObject) -> list[SceneObject]:
    """Its tree, unless a robot could bump into it."""
    tree = list(survey.tree(marker))
    return [] if any(part.is_respondable for part in tree) else tree
