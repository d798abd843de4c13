"""Print the bundled loss profile: a satellite passes overhead, on a circular orbit."""

import numpy as np

EARTH_KM, HEIGHT_KM, ORBIT_S = 6371, 500, 5668
ZENITH_DB, AIR_DB = 30, 0.8  # all loss at the zenith, and the air's part of it

times = np.arange(-220, 221, 4)
angles = 2 * np.pi * times / ORBIT_S
along = (EARTH_KM + HEIGHT_KM) * np.sin(angles)
above = (EARTH_KM + HEIGHT_KM) * np.cos(angles) - EARTH_KM
ranges = np.hypot(along, above)
# The beam spreads with the range, and crosses more air near the horizon.
losses = ZENITH_DB + 20 * np.log10(ranges / HEIGHT_KM) + AIR_DB * (ranges / above - 1)

print("# SIMULATED loss, not a measurement: an overhead pass at 500 km, above 10 degrees.")
print("time_s,loss_db")
for time, loss in zip(times, losses, strict=True):
    print(f"{time},{loss:.2f}")
