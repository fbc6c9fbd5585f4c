"""From a log of past offers to a rates file."""
