"""The enclosure of each pulse that a round sends, and the cutoff that it needs."""

from functools import lru_cache

import numpy as np

from decoysdp.finite.rounds import Round
from decoysdp.source.enclosure import Cut as Cut
from decoysdp.source.enclosure import PulseBounds, PulseRange
from decoysdp.source.laser import MAX_CUTOFF
from decoysdp.source.models import Source

# Tells the verifier which u_n and r enclose a coherent part. The first rule is only read now.
INTENSITY_RULE = 2


def pulse_bounds(round_: Round, source: Source, cut: Cut) -> PulseBounds:
    """With the leading axes (states, levels). `source` is the round's, with its rules chosen."""
    places = {pulse: place for place, pulse in enumerate(round_.distinct_pulses)}
    found = (vars(_enclosed(source, pulse, cut)).values() for pulse in places)
    stacked = PulseBounds(*map(np.array, zip(*found, strict=True)))
    return stacked.select(np.array([[places[x] for x in level] for level in round_.pulses]).T)


def cutoff_within(round_: Round, share: float, allowed: float) -> int:
    """The fewest photons to keep so that no probability is blurred by more than `allowed`."""
    brightest = max(round_.distinct_pulses, key=lambda each: each.high)
    # A decoy that is less exact than the brightest pulse may need more photons, though fainter.
    others = (x for x in round_.distinct_pulses if x.phase or x.is_exact < brightest.is_exact)
    blur = np.max([round_.source.blur(each, share) for each in (brightest, *others)], axis=0)
    enough = np.flatnonzero(blur <= allowed)
    return max(int(enough[0]) if len(enough) else MAX_CUTOFF, *round_.blocks, 1)


@lru_cache(maxsize=64)
def _enclosed(source: Source, pulse: PulseRange, cut: Cut) -> PulseBounds:
    return source.enclosure(pulse, cut)
