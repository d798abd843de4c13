"""What users hand in: parameters, specs and counts."""
