"""A Crazyflie at the level of its packets. `firmware` speaks them, and `drone` adds the radio and the faults."""

from bow_sim.emulators.crazyflie.drone import VirtualCrazyflie

__all__ = ["VirtualCrazyflie"]
