# Our key length beside the published closed forms, each at its own best settings.
#   decoysweep plot DIR --out published.png
# The closed forms hold for a perfect laser and exact devices only.
protocol: bb84
q: 1
pulses: 1e10
loss_db: [5, 10, 15, 20, 25, 30, 35, 40, 45, 50]
dark_count: 1e-7
misalignment: 0.01
f_ec: 1.16
signal_intensity: optimise
decoy_probabilities: optimise
z_probability: optimise
cases:
  - {decoy_method: [joint, lim, chernoff], decoy_intensities: [0, optimise]}
  - {decoy_method: [rusca, wiesemann], decoy_intensities: [optimise]}
