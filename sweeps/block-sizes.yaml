# The key in one block of BB84, for a poor laser and a perfect one, with every setting optimised.
#   decoysweep plot DIR --kind length --out lengths.png
protocol: bb84
pulses: [1e8, 1e10, 1e12]
q: [0.8, 1]
loss_db: {start: 0, stop: 66, step: 3}
dark_count: 5e-9
misalignment: 0.01
f_ec: 1.16
decoy_intensities: [0, optimise]
z_probability: optimise
