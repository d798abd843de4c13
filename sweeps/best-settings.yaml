# What should I set? BB84 with every setting optimised, for two block sizes.
#   decoysweep plot DIR --kind settings --out settings.png
protocol: bb84
q: 0.9564
pulses: [1e8, 1e10]
loss_db: [10, 20, 30, 40]
dark_count: 5e-9
misalignment: 0.01
f_ec: 1.16
signal_intensity: optimise
decoy_intensities: [0, optimise]
decoy_probabilities: optimise
z_probability: optimise
