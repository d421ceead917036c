"""The logic that surrounds the core on a board. None of it takes a multiplier."""
