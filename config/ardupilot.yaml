# snl_ros settings that feed ArduPilot through MAVROS. Not flown: see docs/autopilots.md.
/**:
  ros__parameters:
    rate: 30
    robots: [uav1]
    output:
      yaw_deg: 0.0  # With a compass, measure this: the angle from east to the anchors' x axis, counter-clockwise.
      tf: false
      ardupilot:
        uav1: /mavros/vision_pose/pose_cov
      # require_heading: true  # Needed with EK3_SRC1_YAW = 6.
