"""Look at results: tables, plots, verdicts and the report."""
