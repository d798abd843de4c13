"""Specs: the values of each parameter, and the files that they name."""
