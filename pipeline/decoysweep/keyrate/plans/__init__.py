"""Plans: how one is made from a spec, written, and read."""
