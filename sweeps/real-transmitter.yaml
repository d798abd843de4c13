# What a real transmitter keeps, beside the published analyses of a perfect one.
# Each curve has its own best settings. The transmitter's figures are assumed.
protocol: bb84
pulses: 1e9
loss_db: {start: 10, stop: 44, step: 1}
dark_count: 1e-7
misalignment: 0.01
f_ec: 1.16
decoy_intensities: [0, optimise]
z_probability: optimise
cases:
  - {decoy_method: [lim, chernoff, joint], q: 1}
  - {q: 0.99, patterning: 0.005, decoy_phase_deg: 2}
