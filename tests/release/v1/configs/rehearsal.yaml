# Motion capture loses the drone in flight, on the virtual rig: bow-sim run configs/rehearsal.yaml
# It brakes and lands, and the exit status is 3.
version: 1
scene: uav-open
backend: hardware
hardware:
  rig: virtual           # or a rig file, for real robots
  virtual:
    faults:
      - {kind: occlusion, at: 1.5}     # s after it sets off
