"""A programme over time: people arrive and leave, offers take time, and those whose offer fails come back."""
