"""A profile: what one kind of robot can do, and how to talk to it."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field

from bow_sim.core.errors import InputError
from bow_sim.core.wording import quoted, suggestion
from bow_sim.formats.bundled import bundled_folder
from bow_sim.formats.document import Document
from bow_sim.formats.files import beside
from bow_sim.scene.doubts.values import doubts_about_angles
from bow_sim.scene.footprint import Footprint, grown_to_hold, outer_radius, round_outline
from bow_sim.scene.quantities import Angle, Limit, MinSpeed, Radius
from bow_sim.scene.schema import Limits, Robot
from bow_sim.scene.section import AnyCase, Section, Version

Lag = Annotated[float, Field(ge=0, le=2)]
Offset = Annotated[float, Field(ge=-1, le=1)]
Volts = Annotated[float, Field(gt=0, le=100)]


def _checked_topic(name: str) -> str:
    if not re.fullmatch(r"/?[A-Za-z_][\w/]*", name, re.ASCII):
        raise ValueError(f"{quoted(name)} is not a ROS topic. Write one like /robot1/cmd_vel.")
    return name


Topic = Annotated[str, AfterValidator(_checked_topic)]


class Caps(Section):
    """The scene's `limits` are cut down to these. One that is left out does not bind."""

    max_speed: Limit | None = None
    min_speed: MinSpeed | None = None
    max_accel: Limit | None = None
    max_jerk: Limit | None = None
    max_yaw_rate: Limit | None = None
    max_yaw_accel: Limit | None = None


class Lags(Section):
    """Seconds by which the robot trails a velocity ramp, the link included."""

    level: Lag
    climb: Lag = 0.0
    yaw: Lag


class Battery(Section):
    """Volts: the least to `start` with, at rest, and the level under load that is `low` and ends a run."""

    start: Volts
    low: Volts


class Crazyflie(Section):
    """What the pre-flight check expects of the drone.

    Attributes:
        names: the device names that fit, as the firmware gives them. With none, any does.
        decks: those that it must carry, by the names of the firmware's `deck` parameters.
    """

    names: tuple[str, ...] = ()
    decks: tuple[str, ...] = ()


class Ros(Section):
    """A ground robot's topics.

    Attributes:
        stamped: `cmd_vel` takes TwistStamped, not Twist. It counts only if rosapi does not tell.
        battery: a topic of the `battery_type`, or None to do without.
        needs_watchdog: the base drives on when commands stop, so the on-robot watchdog must be running.
        scan: the sensor_msgs/LaserScan topic, which is read only for a robot with a `lidar`.
        scan_mount: the scanner's m ahead of the robot's centre, m to its left, and rad turned from its heading.
        scan_delay: s from the middle of a sweep to its arrival.
        scan_empty: what the scanner sends for a beam that met nothing. +inf always means that.
        scan_trust: m for which such a beam counts as clear. By default the scan's `range_max`.
        base_frame: the frame at the robot's centre. Where /tf_static places the scanner in it, that replaces
            `scan_mount`. None does not ask.
    """

    cmd_vel: Topic = "/cmd_vel"
    stamped: bool = False
    odom: Topic = "/odom"
    battery: Topic | None = "/battery_state"
    battery_type: Literal["sensor_msgs/BatteryState", "jackal_msgs/Status"] = "sensor_msgs/BatteryState"
    needs_watchdog: bool = False
    scan: Topic = "/scan"
    scan_mount: tuple[Offset, Offset, Angle] = (0.0, 0.0, 0.0)
    scan_delay: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    scan_empty: Annotated[Literal["inf", "zero", "nan"], AnyCase] = "inf"
    scan_trust: Annotated[float, Field(gt=0, le=1000)] | None = None
    base_frame: Annotated[str, Field(min_length=1)] | None = "base_link"

    def within(self, namespace: str) -> Self:
        """With the namespace before each topic."""
        topics = {key: topic for key in ("cmd_vel", "odom", "battery", "scan") if (topic := getattr(self, key))}
        prefix = f"/{namespace.strip('/')}/"
        return self.model_copy(update={key: prefix + topic.lstrip("/") for key, topic in topics.items()})

    @property
    def voltage_field(self) -> str:
        return "measured_battery" if self.battery_type == "jackal_msgs/Status" else "voltage"

    @property
    def heartbeat(self) -> str:
        """The topic on which the on-robot watchdog shows that it runs."""
        return f"{self.cmd_vel}_watchdog"


class Profile(Section):
    """A scene's disc must hold both `radius` and `footprint`. Its footprint must hold `footprint`, or else the disc."""

    version: Version = 1
    model: Annotated[Literal["unicycle", "quadrotor"], AnyCase]
    radius: Radius = 0.01
    footprint: Footprint = None
    limits: Caps = Caps()
    lag: Lags
    battery: Battery
    crazyflie: Crazyflie = Crazyflie()
    ros: Ros = Ros()

    @property
    def flies(self) -> bool:
        return self.model == "quadrotor"

    def applied_to(self, robot: Robot) -> Robot:
        """The robot, no faster and no smaller than the real one."""
        caps, limits = self.limits.model_dump(exclude_none=True), robot.limits.model_dump()
        capped = {key: min(value, caps.get(key, value), key=abs) for key, value in limits.items()}
        footprint, radius = robot.footprint, max(robot.radius, self.radius, outer_radius(self.footprint or ((0, 0),)))
        if footprint and (self.footprint or "radius" in self.model_fields_set):
            footprint = grown_to_hold(footprint, self.footprint or round_outline(self.radius))
        body = {"footprint": footprint, "radius": outer_radius(footprint) if footprint else radius}
        return robot.model_copy(update={"limits": Limits(**capped)} | body)


def load_profile(name_or_path: str, folder: Path) -> Profile:
    """A bundled profile by name, or a file relative to `folder`."""
    bundled = {path.stem: path for path in sorted((bundled_folder("hardware") / "profiles").glob("*.yaml"))}
    path = bundled.get(name_or_path.lower()) or beside(folder, name_or_path)
    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        raise InputError(f"{quoted(name_or_path)} is not a profile or a YAML file. {suggestion(name_or_path, bundled)}")
    document = Document.read(path, "A profile needs `model`, `lag` and `battery`.")
    profile = document.validated(Profile)
    for keys, doubt in doubts_about_angles(profile.model_dump()):
        document.warn(keys, doubt)
    return profile
