"""A stand-in for CoppeliaSim 4.10: its wire protocol and a part of its API, with real Lua and MuJoCo's physics."""
