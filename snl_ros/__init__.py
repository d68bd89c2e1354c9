"""Where every robot of a swarm is, from radio ranges alone."""
