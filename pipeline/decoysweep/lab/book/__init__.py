"""The book: plans that the device's settings alone fix, of which a block may take the best."""
