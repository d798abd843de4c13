"""All that a user hands in: parameters, specs, device files and tables."""
