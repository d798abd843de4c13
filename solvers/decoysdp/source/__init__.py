"""The laser: its degree of phase randomisation, its pulses, and the tags that they split into."""
