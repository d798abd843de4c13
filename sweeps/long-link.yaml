# A realistic three-state link on ultra-low-loss fibre, out to 420 km.
# The settings are guided by Boaron et al., Phys. Rev. Lett. 121, 190502. That work's rates are
# finite-size and these are asymptotic, so the two do not compare. Its clock was 2.5 GHz:
#   decoysweep show DIR --clock-rate 2.5e9
protocol: three-state
q: [0.9128, 0.9564, 1]
distance_km: {start: 0, stop: 420, step: 20}
attenuation_db_per_km: 0.17
detector_efficiency: 0.5
dark_count: 1e-11  # 0.1 Hz in a window of 100 ps
misalignment: 0.005
f_ec: 1.16
x_fraction: 0.1
z_probability: 0.9
signal_intensity: optimise
decoy_intensities: [0, 0.18]
