"""What one point is worth, and the plan that proves its length."""
