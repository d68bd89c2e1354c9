# Each preset is a list of forms, written in the settings of `inputs.NAME`. The first form whose message
# name and fields fit is used. Names are compared without regard to case and underscores.
# A form's `topic` is where it is recognised with no config, and may capture ids.

# These need an `id`, so they are only used for a topic that the config names.
pose:
  - {message: Odometry|PoseWithCovarianceStamped, position: pose.pose.position, variance: pose.covariance}
  - {message: PoseStamped, position: pose.position}
  - {message: Pose, position: position}
  - {message: PointStamped, position: point}
  - {message: TransformStamped, position: transform.translation}
rangefinder:
  # 0.1 m covers the tilt of a drone in gentle flight, a few metres up.
  - message: Range
    altitude: range
    variance: variance
    sigma: 0.1
    min_range: min_range
    max_range: max_range
barometer:
  # 0.5 m is 6 Pa, which a door or a propeller's wash can cause.
  - {message: FluidPressure, altitude: fluid_pressure, unit: Pa, sigma: 0.5}

tiers:
  - {message: Range, topic: "/**/n_{from_id}/n_{to_id}/*", range: range, variance: variance}
  - {message: Float64|Float32, topic: "/**/n_{from_id}/n_{to_id}/distance", range: data}

# The standard inputs.
ranges:
  - message: sensor_msgs/msg/Range
    topic: /**/ranges
    link: header.frame_id
    range: range
    variance: variance
    min_range: min_range
    max_range: max_range
range_batches:
  - {message: sensor_msgs/msg/PointCloud2, topic: /**/range_batches}
anchors:
  - {message: visualization_msgs/msg/MarkerArray, topic: /**/anchors}

# Role 2 is a tag. Tags and anchors are numbered apart.
linktrack:
  - {message: "*Tagframe0", topic: /**, range: "dis_arr[]", from_id: "tag{id}", to_id: "{index}"}
  - message: "*Nodeframe(2|3|5)"
    topic: /**
    range: nodes[].dis
    from_id: "{role==2?tag}{id}"
    to_id: "{nodes[].role==2?tag}{nodes[].id}"
  - message: "*Nodeframe4"
    topic: /**
    range: tags[].anchors[].dis
    from_id: "tag{tags[].id}"
    to_id: "{tags[].anchors[].id}"
  - message: "*Anchorframe0"
    topic: /**
    range: nodes[].dis_arr[]
    from_id: "{nodes[].role==2?tag}{nodes[].id}"
    to_id: "{index}"
gtec:
  - {message: Ranging, topic: /**, range: range, unit: mm, from_id: "tag{tag_id}", to_id: "{anchor_id}"}
  - {message: MarkerArray, topic: /**/gtec/**/anchors}
timedomain:
  - message: UwbRange
    topic: /**
    range: distance
    sigma: distance_err
    from_id: "{requester_id}"
    to_id: "{responder_id}"
    position: responder_location
    unknown_position: 99999
miluv:
  - message: RangeStamped
    topic: /**
    range: range
    variance: covariance
    from_id: "{from_id}"
    to_id: "{to_id}"
crazyflie:
  - message: RangeArray
    topic: /**
    range: ranges[]
    valid: valid[]
    from_id: "{namespace}"
    to_id: "{index}"
    drop_repeats: true
  # A log block can hold anything, so only its topic can tell that it holds ranges.
  - message: LogDataGeneric|GenericLogData
    topic: /**/*(rang|dist|loco|lps|uwb|twr)*
    range: values[]
    from_id: "{namespace}"
    to_id: "{index}"
    drop_repeats: true
dwm1001:
  - &dwm1001
    message: "*"
    topic: "/**/*ID_{from_id}/distances"
    range: measurements[].dist
    to_id: "{measurements[].id}"
    position: measurements[].location
    unknown_position: 0
  - {<<: *dwm1001, message: UWBMeas, topic: /**, from_id: "{namespace}"}
marvelmind:
  - message: BeaconDistance
    topic: /**
    range: distance_m
    from_id: "{address_hedge}"
    to_id: "{address_beacon}"
  - {message: BeaconPositionAddressed|BeaconPosA, topic: /**, position: ., id: "{address}"}
mrpt:
  - message: ObservationRangeBeacon
    topic: /**
    range: sensed_data[].range
    valid: sensed_data[].id>=0
    sigma: sensor_std_range
    from_id: "{namespace}"
    to_id: "{sensed_data[].id}"
# The message has no ids: the config gives them.
pozyx:
  - {message: DeviceRange, topic: /**, range: distance, unit: mm}
