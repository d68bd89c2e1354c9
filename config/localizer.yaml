# A starting point: copy it, and uncomment what you need. docs/settings.md lists every setting.
#   ros2 launch snl_ros localize.launch.py config:=my.yaml
# The agents and `snl replay --config` read the same file.
/**:
  ros__parameters:
    solver: auto          # docs/solvers.md compares the others
    warm_start: velocity  # or previous, or none
    rate: 30              # estimates a second
    frame_id: map

    # A table with the columns id,x,y,z, beside this file. Without one, anchors come from the topics.
    # anchors_file: anchors.csv

    # Fixes each robot's slot in `poses`, and ignores any other unknown id.
    # robots: [uav1, uav2]

    # Renames the driver's ids.
    # aliases:
    #   tag0: uav1

    # Where the robots can be. With every anchor on the ceiling, z tells a drone from its mirror image.
    # bounds:
    #   z: [0.0, 2.5]

    # Ground robots: solve in the plane of their antennas.
    # dimension: 2
    # height: 0.3

    # The robot's own motion gives it a heading, and carries it through gaps in the ranges.
    # inputs:
    #   wheels: {topic: odom, preset: odometry, id: tag0}

    # Where each radio sits on its robot. Two or more give a heading at rest.
    # radios:
    #   tag0: {x: 0.2, y: 0.0, z: 0.0}

    # Known drivers are found by their message type. For another, see docs/drivers.md.

    # Turns and shifts the outputs to east-north-up, as an autopilot needs: see docs/autopilots.md.
    # output:
    #   yaw_deg: 30.0
    #   origin: [0.0, 0.0, 0.0]
