"""From tables to answers. Nothing here starts Ray."""
