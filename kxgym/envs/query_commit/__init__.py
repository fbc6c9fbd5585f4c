"""`kxgym/QueryCommit-v0`."""
