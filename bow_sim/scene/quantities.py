"""The kinds of number in a scene, each with its range. Lengths are in metres and angles in radians."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

MAX_SPEED = 1e3  # m/s
FULL_CIRCLE = 6.2832  # rad, rounded up


def _within_a_circle(angle: float) -> float:
    if angle > FULL_CIRCLE:
        remedy = f"Angles are in radians; for {angle:g} degrees, write {math.radians(angle):.5g}."
        raise ValueError(f"{angle:g} is more than a full circle, {FULL_CIRCLE}. {remedy}")
    return angle


Vec3 = tuple[float, float, float]
Coordinate = Annotated[float, Field(ge=-2e7, le=2e7)]  # UTM northings reach 1e7
Length = Annotated[float, Field(gt=0, le=1e6)]
Limit = Annotated[float, Field(ge=1e-3, le=1e3)]
Point = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
PathRow = Annotated[tuple[Coordinate, ...], Field(min_length=3, max_length=4)]
Speed = Annotated[float, Field(ge=-MAX_SPEED, le=MAX_SPEED)]
Angle = Annotated[float, Field(ge=-1e3, le=1e3)]
Sector = Annotated[float, Field(ge=0.1, json_schema_extra={"maximum": FULL_CIRCLE}), AfterValidator(_within_a_circle)]
Radius = Annotated[float, Field(ge=0.01, le=100)]
GoalRadius = Annotated[float, Field(ge=0.005, le=1e6)]
MinSpeed = Annotated[float, Field(ge=-1e3, le=0)]
Step = Annotated[float, Field(ge=0.01, le=0.1)]
Horizon = Annotated[float, Field(ge=0.1, le=30)]
PrefixSteps = Annotated[int, Field(ge=1, le=100)]
PaperSamples = Annotated[int, Field(ge=2, le=64)]


def in_3d(point: tuple[float, ...]) -> tuple[float, float, float]:
    """The point, at height zero if it has none."""
    return (point[0], point[1], point[2] if len(point) > 2 else 0.0)
