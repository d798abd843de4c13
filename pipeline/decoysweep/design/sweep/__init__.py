"""How many points get run: the scheduler, the size of a task, cores and interrupts."""
