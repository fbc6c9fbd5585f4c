"""A pool as short vectors of conflict bits (Dickerson's thesis, chapter 4)."""
