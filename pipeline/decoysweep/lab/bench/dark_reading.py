"""What the faintest level says of the photodiode's zero (docs/bench.md, "Intensities").

An offset z makes a shift look like (highest − lowest)/(highest + lowest + 2z), which is too low. A
vacuum's reading may be light or such an offset, so the keys cover both: the other levels' shifts
are taken over that reading, and the floor covers what it does to their ratios.
"""

from dataclasses import dataclass

import numpy as np

from decoysweep.lab.bench.level_ranges import VACUUM_RATIO, Stated, is_near

_VACUUM_NAMES = ("vacuum", "vac")


@dataclass(frozen=True)
class Faintest:
    label: str
    mean: float
    share: float  # of the signal's mean
    is_vacuum: bool

    @property
    def words(self) -> str:
        """What the keys assume of the photodiode's zero."""
        reads = f"The level '{self.label}' reads {self.share:.2g} of the signal"
        if not self.is_vacuum:
            return (
                f"{reads}, and all of that is taken as light. If the photodiode has an offset, "
                "subtract its dark reading from the energies, or the patterning is too low."
            )
        if self.share < 0:
            return (
                f"{reads}, which is taken as the photodiode's offset and subtracted. The level is "
                "assumed to hold no more light than that, and the floor includes it."
            )
        return (
            f"{reads}, which may be light or the photodiode's offset. The keys cover both, but "
            "that level's own patterning takes it as light. Subtract any dark reading first."
        )


def faintest_level(labels: list[str], means: np.ndarray, stated: Stated) -> Faintest:
    """It is a vacuum if it is said to be one, or reads nearly 0 and not as it was stated."""
    place = int(means.argmin())
    share = float(means[place] / means.max()) if means.max() > 0 else -np.inf
    said = min(stated.ratios(len(labels) - 1), key=lambda x: np.inf if x is None else x)
    if said:
        is_vacuum = max(said, abs(share)) < VACUUM_RATIO and not is_near(share, said)
    else:
        is_named = said == 0 or labels[place] in _VACUUM_NAMES
        is_vacuum = abs(share) < (1 if is_named else VACUUM_RATIO)
    return Faintest(labels[place], float(means[place]), share, is_vacuum)
