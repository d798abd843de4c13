"""What a key assumes, in words, for plans, blocks, logs and reports alike."""
