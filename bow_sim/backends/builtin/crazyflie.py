"""The airframe of a Crazyflie 2.1 with mocap markers. The body frame has x forward, y left and z up."""

import math

MASS = 0.033  # kg
INERTIA = (1.66e-5, 1.66e-5, 2.93e-5)  # kg m², about the body axes
ARM_LENGTH = 0.046  # m from the centre to a rotor's axis
PROPELLER_RADIUS = 0.0225  # m
HALF_HEIGHT = 0.012  # m
DRAG = 0.15  # m/s² of deceleration per m/s

MAX_THRUST = 0.15  # N per rotor
ROTOR_LAG = 0.03  # s, first order
TORQUE_PER_THRUST = 0.006  # m

ROTOR_OFFSET = ARM_LENGTH / math.sqrt(2)  # m along x and along y: the arms form an X
# Per rotor, the signs of its x, its y and its reaction torque about z.
ROTORS = ((1, -1, -1), (-1, -1, 1), (-1, 1, -1), (1, 1, 1))
