# The virtual rig's ground robot, which is built to suit whatever the scene asks of it.
version: 1
model: unicycle
lag: {level: 0.065, yaw: 0.065}
battery: {start: 12.0, low: 11.0}
