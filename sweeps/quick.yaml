# A first sweep, which takes a few seconds.
q: [0.9564, 1]
distance_km: {start: 0, stop: 200, step: 50}
