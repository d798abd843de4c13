"""What one point is worth: its design, its searches, and its rows."""
