# Parameters of robot_localization's ekf_node, not of snl_ros. Not flown: see docs/autopilots.md.
#   ros2 run robot_localization ekf_node --ros-args --params-file robot_localization.yaml
ekf_filter_node:
  ros__parameters:
    frequency: 30.0
    two_d_mode: false  # true for a ground robot

    # A position that can jump belongs in the map frame. Another node must publish odom -> base_link.
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: map

    # x, y, z; roll, pitch, yaw; their rates; acceleration. Ranges alone give only the position.
    pose0: robots/uav1/pose
    pose0_config: [true,  true,  true,
                   false, false, false,
                   false, false, false,
                   false, false, false,
                   false, false, false]
    pose0_differential: false
    pose0_relative: false
    pose0_queue_size: 5

    # The orientation comes from the robot's IMU, whose yaw must be 0 when it faces the map's x axis.
    imu0: imu/data
    imu0_config: [false, false, false,
                  true,  true,  true,
                  false, false, false,
                  true,  true,  true,
                  false, false, false]
    imu0_differential: false
    imu0_relative: false
    imu0_queue_size: 5
