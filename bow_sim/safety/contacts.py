"""What a robot has touched, whether a drone has fallen, and where it has landed."""

from collections.abc import Sequence

from bow_sim.backends.interface import Health
from bow_sim.control.alarms import Alarm, Hazard
from bow_sim.datatypes.result import Landing
from bow_sim.datatypes.signals import RobotState, format_point
from bow_sim.mission.phases import Phase
from bow_sim.planning.workspace.workspace import Workspace
from bow_sim.scene.schema import FLOOR

HARD_LANDING, NEAR_SURFACE = 1.0, 0.15  # m/s downwards, and m above a surface
LOOK_AHEAD = 0.04  # s, so that a fall is seen in the frame before it ends


class ContactWatch:
    """Give it every frame with `check`.

    Attributes:
        falls: a sentence about each.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.falls: list[str] = []
        self._workspace, self._robot = workspace, workspace.robot
        self.begin_anew()

    def begin_anew(self) -> None:
        """The robot is at rest after a fault, and has new orders."""
        self._is_airborne = self._is_landing = self._has_flown = self._has_fallen = self._may_have_fallen = False

    def check(self, state: RobotState, health: Health, sees: bool, phase: Phase, touched: Sequence[str]) -> list[Alarm]:
        """The collisions among what the back end says that the robot has `touched`."""
        is_high = self._workspace.pads.height_of(state.position) > self._robot.radius
        # A landing that is broken off low may still touch down before the drone has stopped.
        self._is_landing = phase.is_landing or (self._is_landing and phase is Phase.CLEARING)
        may_touch_down = self._is_landing or phase in (Phase.RECOVERY, Phase.REST)
        self._has_flown |= is_high
        self._is_airborne = is_high or (self._is_airborne and not may_touch_down)
        where = f"{format_point(state.position)} while {phase.value.lower()}" if touched else ""
        return [
            Alarm(Hazard.COLLISION, f"{self._robot.name} touched {other} at {where}.")
            for other in touched
            if (self._is_airborne and not may_touch_down) or not self._stands_on(other, state, health, sees)
        ]

    def has_just_fallen(self, state: RobotState, sees: bool, is_cut: bool, is_out_of_touch: bool) -> bool:
        """Call it in each frame after a fault. `is_cut`: the motors have stopped, wherever the drone was."""
        if self._has_fallen or not (self._robot.flies and self._has_flown):
            return False
        height, sinking = self._workspace.pads.height_of(state.position), -state.velocity[2]
        if sees and sinking > HARD_LANDING and height - LOOK_AHEAD * sinking < NEAR_SURFACE:
            surface = self._workspace.pads.surface_below(state.position).label
            how = f", and hit {surface} at {sinking:.1f} m/s"
        elif is_cut and height > NEAR_SURFACE:
            how = f" from about {height:.1f} m"
        else:
            self._may_have_fallen |= is_cut or is_out_of_touch
            return False
        self._has_fallen = True
        self.falls.append(f"{self._robot.name} fell{how}.")
        return True

    def landing_at(self, state: RobotState) -> Landing | None:
        """For a robot that is seen at rest. None unless it has flown, and is known to have come down softly."""
        if self._has_fallen or self._may_have_fallen or not self._has_flown:
            return None
        pads = self._workspace.pads
        return Landing(pads.stand_at(state.position), pads.surface_below(state.position).label)

    def _stands_on(self, other: str, state: RobotState, health: Health, sees: bool) -> bool:
        """Whether what the robot touches is under it. A mesh may be a table below and a wall beside, under one name."""
        workspace, position = self._workspace, state.position
        if other == FLOOR:
            return True
        if not sees:  # its height is not known, and without dead reckoning neither is its place
            pads = workspace.pads
            is_over = not health.is_dead_reckoned or other in {top.label for top in pads.surfaces.tops_over(position)}
            return is_over and other in {top.label for top in pads.used_tops}
        if not (top := workspace.top_close_below(position)):
            return False
        pad, radius = (position[0], position[1], top.z), self._robot.radius
        is_under = other == top.label or other in workspace.pads.surfaces.labels_under(pad, radius)
        return is_under and workspace.over(top).is_clear(position, position, radius)
