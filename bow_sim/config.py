"""The config: which scene to run, with which planner, on which back end."""

from typing import Annotated, Literal

from pydantic import Field

from bow_sim.scene.schema import Section, Tuning


class PlannerConfig(Tuning):
    """The planner's method and surrogate. Search settings given here override the scene's."""

    method: Literal["bow", "bow-paper"] = "bow"
    surrogate: Literal["compiled", "gpy"] = "compiled"


class ControlConfig(Section):
    """Closed-loop settings.

    Attributes:
        min_margin: m. No robot follows its plan exactly, so a smaller `margin` is raised to this.
    """

    min_margin: Annotated[float, Field(ge=0, le=100)] = 0.04


class SimulationConfig(Section):
    """Flaws added to a simulated back end.

    Attributes:
        pose_noise: m, the standard deviation on each axis of the positions that the controller sees.
        command_delay: s between sending a command and its taking effect.
    """

    pose_noise: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    command_delay: Annotated[float, Field(ge=0, le=0.5)] = 0.0


class CoppeliaSimConfig(Section):
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 23000


class HardwareConfig(Section):
    rig: str = "virtual"


class Config(Section):
    """Everything about a run but the scene's contents.

    Attributes:
        scene: a bundled scene's name or a file, relative to the config file.
        time_limit: s of robot time after which the outcome is `timeout`.
    """

    version: Literal[1] = 1
    scene: str | None = None
    backend: Literal["builtin", "coppeliasim", "hardware"] = "builtin"
    seed: Annotated[int, Field(ge=0)] = 0
    time_limit: Annotated[float, Field(gt=0, le=86_400)] = 3600.0
    planner: PlannerConfig = PlannerConfig()
    control: ControlConfig = ControlConfig()
    simulation: SimulationConfig = SimulationConfig()
    coppeliasim: CoppeliaSimConfig = CoppeliaSimConfig()
    hardware: HardwareConfig = HardwareConfig()
