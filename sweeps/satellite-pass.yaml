# One block over a simulated satellite's pass, with further loss from the weather.
# `decoysweep example simulated-pass` prints the profile. Your own goes beside the spec.
protocol: bb84
q: [0.9564, 1]
loss_profile_db: simulated-pass.csv
loss_db: [0, 3, 6, 9]
pulses: 4.4e10  # 440 s at 100 MHz
signal_intensity: 0.7
decoy_intensities: [0, 0.15]
decoy_probabilities: [0.08, 0.2]
z_probability: 0.8
dark_count: 1e-7
misalignment: 0.005
f_ec: 1.16
