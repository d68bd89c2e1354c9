# snl_ros settings that feed PX4 through MAVROS. Not flown: see docs/autopilots.md.
#   ros2 run snl_ros localizer --ros-args -p config:=mavros.yaml \
#     -r robots/uav1/pose:=/mavros/vision_pose/pose_cov
/**:
  ros__parameters:
    rate: 30
    robots: [uav1]
    output:
      yaw_deg: 0.0  # Measure this: the angle from east to the anchors' x axis, counter-clockwise.
      tf: false     # MAVROS needs no frame of ours.
      # require_heading: true  # Needed if EKF2_EV_CTRL includes the yaw.
