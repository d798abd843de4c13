"""Sweeps that are submitted to a cluster as jobs."""
