"""The output folder of a run, and what lets it be resumed."""
