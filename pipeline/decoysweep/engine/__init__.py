"""From grid points to rows: the intensity search, the task graph and its executors."""
