"""The analyst's workflow: a ranked call list, and the next call given the answers so far."""
