# The paper's three-state example, with its tagging and with ours.
protocol: three-state
# A visibility of 0.0019 under the wrapped-normal and the delta model, and a perfect laser.
q: [0.9128, 0.9564, 1]
# eigen is the paper's; fock keeps the key at long distance.
tagging: [eigen, fock]
distance_km: {start: 0, stop: 300, step: 10}
signal_intensity: optimise
# The paper gives the amplitudes, 0 and 0.5.
decoy_intensities: [0, 0.25]
attenuation_db_per_km: 0.16
