"""The devices of the virtual rig, on loopback, over the built-in physics."""
