"""A user's own policy as an agent, for any of the envs."""
