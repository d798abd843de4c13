# A device file, not a spec: name it in a spec as `protocol: six-state-device.yaml`.
# Six polarisations, and an ideal passive receiver that sends 2/3 of the light to the key basis.
# Neither states nor detectors need be normalised: only the ratios between detectors count.
states:
  H: [1, 0]
  V: [0, 1]
  D: [1, 1]
  A: [1, -1]
  R: [1, 1j]
  L: [1, -1j]
detectors:
  H: [2.828427, 0]
  V: [0, 2.828427]
  D: [1, 1]
  A: [1, -1]
  R: [1, -1j]
  L: [1, 1j]
key: {H: H, V: V}
