"""Lists by decoy. With counts they run from the faintest up; a round's follow its levels."""

from collections.abc import Mapping, Sequence
from typing import Any

from decoysdp.errors import InputError
from decoysdp.finite.rounds import Round
from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.inputs.parameters.source_rules import RANGES_BY_DECOY
from decoysweep.keyrate.plans.key_plan import KeyPlan

SAME = 1e-9  # relative, for a number that has been through a file


def in_the_order(settings: Mapping[str, Any], places: Sequence[int]) -> dict[str, Any]:
    """Those of the ranges by decoy that are set, with the items at these places."""
    lists = {name: settings[name] for name in RANGES_BY_DECOY if settings.get(name) is not None}
    return {name: tuple(values[place] for place in places) for name, values in lists.items()}


def check_same_decoys(ranged: Sequence[float], intensities: Sequence[float]) -> None:
    """A spec's ranges go to a table's decoys by rank, so each must be the decoy that it means.

    `intensities` are the table's: the signal's, and then the decoys' from the faintest up.
    """
    for level, stated in enumerate(ranged[: len(intensities) - 1], 1):
        distances = [abs(each - stated) for each in intensities]
        if distances[level] > min(distances):
            raise InputError(
                f"spec: has ranges for the decoys {as_in_a_spec(ranged)}, but the counts have the "
                f"signal {intensities[0]:g} and the decoys {as_in_a_spec(intensities[1:])}; give "
                "the spec the intensities that the link ran with"
            )


def faintest_first(plan: KeyPlan) -> dict[str, Any]:
    """A plan's lists by decoy, as they would be given with counts."""
    round_ = plan.round
    places = round_.intensities[1:].sum(axis=1).argsort(kind="stable").tolist()
    chances = tuple(round_.chances[1:].sum(axis=1)[places].tolist())
    return in_the_order(plan.settings, places) | {"decoy_probabilities": chances}


def is_within_range(found: float, planned: float, round_: Round, level: int) -> bool:
    """Whether an intensity is the planned one, within that level's own tolerance."""
    own = round_.decoy_tolerances
    tolerance = own[level - 1] if level and own else round_.intensity_tolerance
    return abs(found - planned) <= (tolerance + SAME) * planned + round_.intensity_floor
