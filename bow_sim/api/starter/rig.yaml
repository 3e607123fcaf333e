# yaml-language-server: $schema=schemas/rig.schema.json
# The real room and its devices. Fill it in, then test it without moving anything:
#   bow-sim check config.yaml --backend hardware --rig rig.yaml
version: 1

mocap:                        # remove it if no robot or obstacle is tracked by motion capture
  type: vicon                 # or vicon-udp, optitrack, qualisys, vrpn
  host: vicon.example         # the mocap server's address
  to_world: {up: z, yaw: 0, offset: [2.5, 2, 0]}   # where mocap's origin lies in the scene

# No robot's centre may ever leave this box. Plans keep `margin` inside it, as room to brake in.
fence: {min: [-0.3, -0.3, 0], max: [5.3, 4.3, 2.3], margin: 0.3}

robots:                       # by their names in the scene
  drone:
    profile: crazyflie-2.1    # a bundled profile, or a file of your own
    uri: radio://0/80/2M/E7E7E7E7E7
    pose: mocap               # or onboard, for a drone with a Lighthouse or Loco deck
    body: cf1                 # its rigid body's name in the mocap system
    # body_yaw: 0             # rad, if that body's x axis is not along the nose
  # rover: {profile: turtlebot4, uri: "ws://turtlebot.example:9090", body: tb4}
  # Without mocap, give a ground robot one of these:
  #   pose: odometry          # it must stand at the scene's start, and it drifts
  #   pose: map               # odometry corrected by AMCL or SLAM
  #   pose: {type: topic, topic: /tb4/pose}

# Mocap bodies for the robots to keep clear of. Each must stay in view.
# obstacles:
#   visitor: {type: cylinder, radius: 0.6, height: 2.1, body: hat}   # stands on the floor below its body
#   ball: {type: sphere, radius: 0.2}                                # centred on its body
