"""Ray: a private local instance, a running cluster, and submitted jobs."""
