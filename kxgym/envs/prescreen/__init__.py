"""`kxgym/PreScreen-v0`."""
