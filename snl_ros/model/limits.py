"""Sizes past which input is refused. Each is several times what the largest known swarm brings."""

MAX_ID_LENGTH = 64
"""Characters in an id."""

MAX_ROBOTS = 5_000
"""Robots that one tracker follows at once."""

MAX_ANCHORS = 5_000
"""Anchors that one tracker knows at once."""

MAX_LINKS = 100_000
"""Pairs of radios that one tracker holds at once."""

MAX_WAITING_RANGES = 200_000
"""Ranges held between two ticks. Past it the oldest are shed."""

MAX_NETWORK_NODES = 1_000_000
"""Nodes in one fixed network."""

MAX_RANGE_M = 1e7
"""A longer range is a corrupt value; squaring it would overflow or swamp every other."""

MAX_COORDINATE_M = 1e9
"""Leaves room for UTM and Earth-centred coordinates, even in centimetres."""
