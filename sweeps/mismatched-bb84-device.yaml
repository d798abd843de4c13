# A device file, not a spec: name it in a spec as `protocol: mismatched-bb84-device.yaml`.
# A made-up passive BB84 receiver behind a 70:30 splitter. Its detectors' efficiencies are
# 0.62, 0.50, 0.58 and 0.45, so each row is sqrt(share x efficiency) times a unit vector.
states:
  H: [1, 0]
  V: [0, 1]
  D: [1, 1]
  A: [1, -1]
detectors:
  H: [0.6588, 0]
  V: [0, 0.5916]
  D: [0.2950, 0.2950]
  A: [0.2598, -0.2598]
key: {H: H, V: V}
dark_count: {H: 1e-7, V: 3e-7, D: 1e-7, A: 5e-7}
