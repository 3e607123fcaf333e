"""The stand-in allows nothing that the real simulator lacks."""

import pytest

from bow_sim.backends.coppeliasim.connection import RefusalError
from bow_sim.core.errors import BackendError
from tests.coppeliasim.helpers import user_of
from tests.coppeliasim.stand_in.constants import CONSTANTS
from tests.coppeliasim.stand_in.simulator import FUNCTIONS


def test_the_real_simulator_has_every_function_and_constant(real_simulator):
    with user_of(real_simulator) as user:
        assert {name: user.constant(name) for name in CONSTANTS} == CONSTANTS
        assert {name for name in FUNCTIONS if "func" not in user._api.get(name, {})} == set()


@pytest.mark.parametrize("name", ["checkDistance", "readProximitySensor", "advance", "call"])
def test_any_other_function_is_refused(stand_in, name):
    with user_of(stand_in) as user, pytest.raises(RefusalError, match=f"No such function: sim.{name}"):
        user.call(name)


def test_any_other_constant_is_refused(stand_in):
    with user_of(stand_in) as user, pytest.raises(BackendError, match=r"lacks sim\.physics_magic"):
        user.constant("physics_magic")


@pytest.mark.parametrize("use", ["sim.checkDistance(0, 1)", "local engine = sim.physics_magic"])
def test_lua_is_held_to_the_same_names(stand_in, use):
    with user_of(stand_in) as user:
        script = user.call("createScript", 6, f"sim = require('sim') {use}", 0, "lua")
        with pytest.raises(RefusalError, match="sim has no"):
            user.call("initScript", script)
