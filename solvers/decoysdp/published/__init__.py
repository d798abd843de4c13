"""Key lengths for BB84 that rest on none of our argument: the published ones, and a ceiling.

Nothing here imports our solver or our verifier, so a fault of theirs cannot hide in both.
"""
