"""The set of channels that Eve may choose from, which the decoy and key-rate problems share."""
