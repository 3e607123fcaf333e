"""The Crazyflie's driver, and its link through cflib."""
