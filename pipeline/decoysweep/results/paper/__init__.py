"""What goes into a paper: a table, and a Methods paragraph with its references."""
