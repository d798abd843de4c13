"""What a protocol must say about itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest

import numpy as np

from decoysdp.errors import InputError, ShapeError
from decoysdp.numerics import checks
from decoysdp.numerics.linalg import Array, coarsened, dagger
from decoysdp.protocols.detectors import Vectorised as Vectorised
from decoysdp.protocols.ranges import DetectorRanges, PovmRange, Ranges

NO_CLICK = "no-click"


@dataclass(frozen=True, kw_only=True)
class Device:
    """The settings handed to a protocol's function.

    Each is the spec key of that name. `z_probability` is None unless given, `bob_z_probability` is
    None where it follows that, and `test_misalignment` is None where it follows `misalignment`.
    The tolerances, the dark counts' ends and `leakage` are ranges, which only the built-in
    protocols and device files are handed.
    """

    dark_count: float = 0.0
    misalignment: float = 0.0
    x_fraction: float = 0.1
    z_probability: float | None = None
    bob_cutoff: int = 1
    bob_z_probability: float | None = None
    detector_tolerance: float = 0.0
    dark_count_min: float | None = None
    dark_count_max: float | None = None
    state_tolerance_deg: float = 0.0
    leakage: float = 0.0
    test_misalignment: float | None = None


def detector_ranges(
    device: Device,
    dark_counts: Array,
    least: Sequence[float | None] = (),
    most: Sequence[float | None] = (),
) -> DetectorRanges:
    """A detector's own end of its range comes first, then the device's, then its dark count."""
    ends = [
        np.array(
            [
                next(x for x in (end, common, dark) if x is not None)
                for dark, end in zip_longest(dark_counts, own)
            ]
        )
        for own, common in ((least, device.dark_count_min), (most, device.dark_count_max))
    ]
    return DetectorRanges(device.detector_tolerance, *ends)


def ranges_of(
    device: Device, povm: PovmRange | None, click_ceilings: Array | float = 1.0
) -> Ranges:
    return Ranges(
        povm=povm,
        state_tolerance_deg=device.state_tolerance_deg,
        leakage=device.leakage,
        click_ceilings=click_ceilings,
    )


@dataclass(frozen=True, kw_only=True)
class Announcement:
    """One public kind of kept round, such as "both chose Z".

    Args:
        states: For each key value, the index of Alice's state.
        outcomes: For each key value, the index of Bob's outcome, where 0 is no click.
    """

    states: tuple[int, ...]
    outcomes: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class CrossClicks:
    """An outcome whose rate bounds how often Eve sends light beyond Bob's listed subspaces.

    Args:
        outcome: Its index.
        probability: The least probability with which any such light gives it.
    """

    outcome: int
    probability: float


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """A prepare-and-measure protocol that sends one laser pulse in one of several modes.

    Args:
        state_names: A label for each of Alice's states.
        outcome_names: A label for each of Bob's outcomes. The first is no click.
        modes: One unit vector per state: the mode that Alice puts the pulse in.
        probabilities: How often she sends each state.
        povm: For each of Bob's subspaces, such as those of 0 and 1 photon, an array
            (outcomes, size, size) that sums to the identity.
        cross_clicks: Bounds the light beyond those subspaces. None claims that there is none, as
            after squashing.
        announcements: The key map, with one entry for each basis that gives key.
        statistics: Takes the mean photon number that reaches Bob, and gives the honest link's
            probabilities as an array (states, outcomes).
    """

    state_names: tuple[str, ...]
    outcome_names: tuple[str, ...]
    modes: Array
    probabilities: Array
    povm: tuple[Array, ...]
    cross_clicks: CrossClicks | None
    announcements: tuple[Announcement, ...]
    statistics: Callable[[float], Array]
    ranges: Ranges = field(default_factory=Ranges, repr=False)  # of the built-in protocols only

    def __post_init__(self) -> None:
        object.__setattr__(self, "modes", checks.numbers(self.modes, "modes"))
        chances = checks.real_numbers(self.probabilities, "probabilities")
        object.__setattr__(self, "probabilities", chances)
        object.__setattr__(self, "povm", tuple(checks.numbers(b, "povm") for b in self.povm))
        self._check_source()
        self._check_povm()
        self._check_key_map()

    @cached_property
    def click_ceilings(self) -> Array:
        """For each click outcome, the most that its probability can be for any light, rounded up.

        Where Bob squashes it is the norm of the outcome's POVM element, which for an active choice
        is his probability of that basis. Otherwise bright light may give any outcome, and it is 1.
        """
        if self.cross_clicks:
            return np.ones(len(self.outcome_names) - 1)
        norms = np.max([np.linalg.eigvalsh(block[1:])[:, -1] for block in self.povm], axis=0)
        return np.where(norms > 0, np.minimum(coarsened(norms * (1 + 1e-14), np.ceil), 1), 1)

    def statistics_at(self, received: Array, g2: float | None = None) -> Array:
        """The honest link's statistics.

        Args:
            received: The mean photon numbers that reach Bob.
            g2: The g²(0) of a source of at most two photons, or None for a laser.

        Returns:
            The probabilities, as an array (intensities, states, outcomes).
        """
        if isinstance(self.statistics, Vectorised):
            return self.statistics.of_array(np.asarray(received, float), g2)
        if g2 is not None:
            raise InputError(
                "g2 needs a built-in protocol or a device file: "
                "a protocol in your own code gives its statistics for a laser alone"
            )
        return checks.real_numbers([self.statistics(float(x)) for x in received], "statistics")

    def _check_source(self) -> None:
        count = len(self.state_names)
        if self.modes.ndim != 2 or len(self.modes) != count or self.probabilities.shape != (count,):
            raise ShapeError(f"modes and probabilities need one entry for each of {count} states")
        if abs(np.linalg.norm(self.modes, axis=1) - 1).max() > checks.INPUT_TOLERANCE:
            raise InputError("each row of modes must be a unit vector")
        total = self.probabilities.sum()
        if self.probabilities.min() <= 0 or abs(total - 1) > checks.INPUT_TOLERANCE:
            raise InputError("probabilities must be positive and sum to 1")

    def _check_povm(self) -> None:
        count = len(self.outcome_names)
        if not self.povm:
            raise ShapeError("povm needs at least one block")
        for index, block in enumerate(self.povm):
            if block.ndim != 3 or len(block) != count:
                raise ShapeError(f"povm[{index}] needs one matrix for each of {count} outcomes")
            if not _all_positive(block):
                for name, element in zip(self.outcome_names, block, strict=True):
                    checks.positive_matrix(element, f"povm[{index}] of outcome {name!r}")
            if abs(block.sum(axis=0) - np.eye(block.shape[1])).max() > checks.INPUT_TOLERANCE:
                raise InputError(f"povm[{index}] does not sum to the identity")
        cross = self.cross_clicks
        if cross and not (0 < cross.outcome < count and 0 < cross.probability <= 1):
            raise InputError("cross_clicks needs a click outcome and a probability in (0, 1]")

    def _check_key_map(self) -> None:
        kept: list[tuple[int, int]] = []
        for each in self.announcements:
            if not 2 <= len(each.states) == len(each.outcomes):
                raise ShapeError("an announcement pairs two or more states with as many outcomes")
            kept += [(state, outcome) for state in each.states for outcome in each.outcomes]
        # A round counted twice would give its key twice.
        if not kept or len(set(kept)) < len(kept):
            raise InputError("announcements must exist, and must not share a state and an outcome")
        states, outcomes = len(self.state_names), len(self.outcome_names)
        if not all(0 <= state < states and 0 < outcome < outcomes for state, outcome in kept):
            raise InputError("an announcement names a state or a click outcome that does not exist")


def _all_positive(block: Array) -> bool:
    """One test for the whole stack, since a search builds hundreds of protocols."""
    return bool(
        block.shape[1] == block.shape[2] > 0
        and abs(block - dagger(block)).max() <= checks.INPUT_TOLERANCE
        and np.linalg.eigvalsh(block + dagger(block)).min() >= -2 * checks.INPUT_TOLERANCE
    )
