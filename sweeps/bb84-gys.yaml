# BB84 with the parameters of the Gobby-Yuan-Shields experiment.
# They are those of Ma, Qi, Zhao and Lo, Phys. Rev. A 72, 012326.
protocol: bb84
q: [0.9564, 0.99, 1]
distance_km: {start: 0, stop: 145, step: 5}
attenuation_db_per_km: 0.21
detector_efficiency: 0.045
misalignment: 0.033
dark_count: 8.5e-7  # per detector
f_ec: 1.22
signal_intensity: 0.48
decoy_intensities: [0, 0.05]
