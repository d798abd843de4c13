# An ideal passive BB84 receiver, beside two that are given as device files.
# `decoysweep example six-state-device` prints one. Your own goes beside the spec.
protocol: [bb84-passive, mismatched-bb84-device.yaml, six-state-device.yaml]
q: 0.9564
loss_db: {start: 0, stop: 50, step: 10}
signal_intensity: 0.5
decoy_intensities: [0, 0.1]
z_probability: 0.7
dark_count: 1e-7
misalignment: 0.01
f_ec: 1.16
