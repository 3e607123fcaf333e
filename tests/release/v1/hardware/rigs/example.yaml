# A rig to copy and change: bow-sim check uav-open --backend hardware --rig my-rig.yaml
version: 1
mocap:
  type: vicon                 # or vicon-udp, optitrack, qualisys, vrpn
  host: vicon.example
  to_world: {up: z, yaw: 0, offset: [2.5, 2, 0]}     # where mocap's origin lies in the scene
fence: {min: [-0.3, -0.3, 0], max: [5.3, 4.3, 2.8], margin: 0.3}
robots:                       # by their names in the scene
  drone: {profile: crazyflie-2.1, uri: "radio://0/80/2M/E7E7E7E7E7", body: cf1}
  rover: {profile: turtlebot4, uri: "ws://turtlebot.example:9090", body: tb4, ros: {stamped: true}}
