"""How far a solution can be trusted: covariance, rigidity, mirror images, status."""
