"""Score a lab's counts: one block, or a log of many."""
