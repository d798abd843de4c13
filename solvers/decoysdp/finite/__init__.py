"""Key lengths for a finite block, against any attack: rounds, plans and the joint problem."""
