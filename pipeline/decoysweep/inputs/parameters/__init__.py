"""The parameters: each one's declaration, how they bear on each other, and a point."""
