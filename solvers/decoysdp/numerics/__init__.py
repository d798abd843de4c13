"""Matrices, checks on them, and general-purpose solvers. Nothing here knows any physics."""
