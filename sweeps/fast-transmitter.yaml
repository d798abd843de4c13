# A 2.5 GHz three-state link with all three flaws of a fast transmitter: correlated laser phases,
# patterning, and decoys whose optical phase the intensity modulator shifts.
# The clock, the protocol with one decoy, and the laser's visibility are those of the system that
# Nahar et al. (arXiv:2304.09401) analyse. Every other figure is assumed, so measure your own:
# `decoysweep characterise` gives the patterning and the tolerances from a photodiode's trace.
protocol: three-state
clock_rate_hz: 2.5e9
visibility: 0.0019
phase_model: correlated    # assumed: the phase takes a normal step from pulse to pulse

patterning: 0.005          # assumed: the pulse before moves the signal by up to 0.5%
decoy_patterning: [0.03]   # assumed: and the decoy, on the modulator's slope, by up to 3%
patterning_lags: [1, 0.2]  # assumed: a fifth of that is left one pulse later
decoy_phase_deg: 2         # assumed: a modulator with little chirp

distance_km: 100           # assumed, as is all below
attenuation_db_per_km: 0.17
detector_efficiency: 0.5
dark_count: 1e-9
misalignment: 0.005
test_misalignment: 0.01
f_ec: 1.16
duration_s: 600
decoy_intensities: [optimise]
z_probability: optimise
x_fraction: optimise
