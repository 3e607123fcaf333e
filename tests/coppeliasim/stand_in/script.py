"""A script object: real Lua 5.3, whose `sim` holds only what the stand-in has."""

from lupa import lua53

from tests.coppeliasim.stand_in.constants import CONSTANTS
from tests.coppeliasim.stand_in.objects import Buffer

PRELUDE = """
local sim = setmetatable(..., {__index = function(_, name) error('sim has no ' .. name, 2) end})
function require(name) return assert(name == 'sim' and sim, 'no such module') end
"""


class Script:
    def __init__(self, text, functions, call):
        self._lua = lua53.LuaRuntime(unpack_returned_tuples=True, register_eval=False, register_builtins=False)

        def bound(name):
            return lambda *arguments: self._to_lua(call(name, *map(_to_python, arguments)))

        self._lua.execute(PRELUDE, self._lua.table_from(CONSTANTS | {name: bound(name) for name in functions}))
        self._lua.execute(text)
        self._globals = self._lua.globals()

    def call(self, name, *arguments):
        function = self._globals[name]
        return function and _to_python(function(*self._to_lua(tuple(map(_with_buffers, arguments)))))

    def _to_lua(self, value):
        if isinstance(value, tuple):
            return tuple(map(self._to_lua, value))
        return self._lua.table_from(value, recursive=True) if isinstance(value, list | dict) else value


def _with_buffers(value):
    """Bytes that came over the wire, which Lua would otherwise hand back as text."""
    if isinstance(value, dict):
        return {key: _with_buffers(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_buffers(each) for each in value]
    return Buffer(value) if isinstance(value, bytes) else value


def _to_python(value):
    """As on the wire, an empty table is a map."""
    if isinstance(value, int | float | str) or value is None:
        return value
    if isinstance(value, Buffer):
        return value.content
    if len(value):
        return [_to_python(value[index + 1]) for index in range(len(value))]
    return {key: _to_python(each) for key, each in value.items()}
