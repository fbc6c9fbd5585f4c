"""How one agent is valued on one pool, for each model."""
