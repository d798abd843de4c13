"""Score a live system's blocks one at a time, each in about a millisecond."""
