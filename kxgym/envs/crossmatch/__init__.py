"""`kxgym/Crossmatch-v0`."""
