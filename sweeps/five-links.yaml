# The five three-state links of Boaron et al., Phys. Rev. Lett. 121, 190502, as others quote them.
# Each has one decoy and no vacuum. Their rates, 4900, 790, 62, 6.5 and 0.25 bit/s, are finite-size
# and include their detectors, so these asymptotic ones lie above them. Their clock was 2.5 GHz:
#   decoysweep show DIR --clock-rate 2.5e9
protocol: three-state
q: 0.9564
f_ec: 1.16
attenuation_db_per_km: 0  # loss_db is each fibre's whole loss
cases:
  - {distance_km: 251.7, loss_db: 42.7, signal_intensity: 0.49, decoy_intensities: [0.18], misalignment: 0.005}
  - {distance_km: 302.1, loss_db: 51.3, signal_intensity: 0.48, decoy_intensities: [0.18], misalignment: 0.004}
  - {distance_km: 354.5, loss_db: 60.6, signal_intensity: 0.35, decoy_intensities: [0.15], misalignment: 0.007}
  - {distance_km: 404.9, loss_db: 69.3, signal_intensity: 0.35, decoy_intensities: [0.15], misalignment: 0.010}
  - {distance_km: 421.1, loss_db: 71.9, signal_intensity: 0.30, decoy_intensities: [0.13], misalignment: 0.021}
