# The method as the paper prints it, beside our default, on a small grid.
# Each choi point solves about 50 Choi SDPs, so the signal is fixed here.
decoy_method: [choi, povm]
tagging: eigen
q: [0.9564, 1]
distance_km: [0, 50, 100]
signal_intensity: 0.3
alice_cutoff: 12
