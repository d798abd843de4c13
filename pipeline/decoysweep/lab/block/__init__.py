"""From a lab's table to a round, a test of fit, and a rate or a length."""
