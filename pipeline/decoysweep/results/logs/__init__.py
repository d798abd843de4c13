"""The tables, plots and verdicts of a log's folder."""
