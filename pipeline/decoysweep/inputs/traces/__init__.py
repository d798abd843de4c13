"""Bench traces, with a row for each pulse, read a piece at a time."""
