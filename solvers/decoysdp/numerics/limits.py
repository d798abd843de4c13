"""Where floating point ends."""

# Below this probability of a click the scaled problems would overflow, so no entropy is claimed.
FAINTEST = 1e-60
