"""Put a block's key between the published lengths and the ceiling that an attack sets."""
