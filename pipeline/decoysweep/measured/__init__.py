"""From measured counts to a rate or a length, and the plans that score them."""
