# snl_ros settings that feed PX4 directly, through uXRCE-DDS. Not flown: see docs/autopilots.md.
/**:
  ros__parameters:
    rate: 30
    robots: [uav1]
    output:
      yaw_deg: 0.0  # Measure this: the angle from east to the anchors' x axis, counter-clockwise.
      px4:
        uav1: /fmu/in/vehicle_visual_odometry
