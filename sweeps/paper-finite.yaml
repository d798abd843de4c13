# The link of the paper's three-state example, with a key length for each block size.
# It has no noise, so only the block size limits the reach.
protocol: three-state
q: 0.9564
pulses: [1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, asymptotic]
distance_km: {start: 0, stop: 600, step: 50}
attenuation_db_per_km: 0.16
signal_intensity: 0.5
decoy_intensities: [0, 0.25]
decoy_probabilities: [0.1, 0.2]
