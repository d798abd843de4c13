"""From observations to a tag's yields: the decoy problems, their solvers and their bounds."""
