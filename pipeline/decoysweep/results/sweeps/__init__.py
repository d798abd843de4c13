"""The curves, plots and verdicts of a sweep's folder."""
