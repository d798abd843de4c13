"""Many blocks: a length for each, their total, and a folder that keeps them with their proofs."""
