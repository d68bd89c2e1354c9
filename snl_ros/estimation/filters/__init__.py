"""Two filters behind one interface (`base`): `dense` for a robot or a small team, `sparse` for a swarm."""
