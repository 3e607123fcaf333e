"""A Crazyflie at the level of its packets. `firmware` speaks them, and `udp` carries them as cflib's driver does."""

from bow_sim.emulators.crazyflie.udp import VirtualCrazyflie

__all__ = ["VirtualCrazyflie"]
