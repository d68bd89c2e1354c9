"""One robot's side of the decentralized method."""
