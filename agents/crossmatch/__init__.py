"""Agents for rounds of crossmatches. `act` returns the batch of edges to test; an empty batch stops."""
