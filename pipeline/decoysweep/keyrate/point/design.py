"""A point with every setting fixed, as a round with expected chances, and the key that it gives."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from decoysdp.errors import InputError, SolverError
from decoysdp.finite.plan import Length, Security, block_length, interleaved_groups
from decoysdp.finite.planning import TIGHT, Planned, best_plan, limit_plan
from decoysdp.finite.rounds import full_record
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.observations import error_correction_leak
from decoysdp.steps import Steps, run_here
from decoysweep.inputs.parameters.point import Point
from decoysweep.inputs.parameters.source_rules import RANGES_BY_DECOY
from decoysweep.keyrate.plans.settings import round_of
from decoysweep.keyrate.point.hardware import expected_chances, observations, with_dark_range

# Relative. Covers the rounding of the honest chances.
_CHANCE_ERROR = 1e-12
_MOST_PULSES = 1e100
# Any share will do in the limit, where every chance is known exactly.
_LIMIT_TEST_FRACTION = 0.5


@dataclass(frozen=True)
class Budget:
    """In bits per pulse: per signal pulse in the limit, and per pulse sent at a finite size."""

    entropy: float
    costs: float  # the leak, and at a finite size the penalties

    @property
    def balance(self) -> float:
        return self.entropy - self.costs


class Design:
    """One round of a point's protocol, with each class's probability on its honest link."""

    def __init__(self, point: Point) -> None:
        self.point, protocol = point, point.build_protocol()
        assert point.signal_intensity is not None
        signal, decoys = point.signal_intensity, point.decoy_intensities
        gives_key = np.ones((1 + len(decoys), len(protocol.announcements)), bool)
        by_decoy = {}
        if point.is_finite:
            others = point.decoy_probabilities or ()
            level_chances, test_fraction = [1 - math.fsum(others), *others], point.test_fraction
            gives_key[:, 1:] = point.key_bases == "both"
        else:
            kept = [each != signal for each in decoys]
            decoys = tuple(compress(decoys, kept))
            lists = {name: getattr(point, name) for name in RANGES_BY_DECOY}
            by_decoy = {name: tuple(compress(x, kept)) for name, x in lists.items() if x}
            level_chances = [1 / (1 + len(decoys))] * (1 + len(decoys))
            test_fraction, gives_key = _LIMIT_TEST_FRACTION, gives_key[: len(level_chances)]
            gives_key[1:] = False
            gives_key[:, 1:] &= not point.state_tolerance_deg
        honest = expected_chances(
            point, (signal, *decoys), level_chances if point.is_finite else None
        )
        tallied = point.key_rounds == "tallied"
        classes, key_classes = full_record(protocol, gives_key, test_fraction > 0, tallied)
        self.added_dark_count = honest.added_dark_count
        self.proved_point = with_dark_range(point, honest.added_dark_count)
        self.round = round_of(
            vars(point) | by_decoy | {"test_fraction": test_fraction},
            self.proved_point.build_protocol(),
            intensities=np.outer([signal, *decoys], np.ones(len(protocol.modes))),
            chances=np.outer(level_chances, protocol.probabilities),
            classes=classes,
            key_classes=key_classes,
            followed_by_signal=not point.is_finite,
        )
        self.clicks = honest.chances[..., 1:]
        self.chances = self.round.class_chances(self.clicks)

    def with_classes(self, classes: Array, key_classes: Array) -> "Design":
        """The same link, for a record that merges some clicks."""
        merged = Design(self.point)
        merged.round = replace(self.round, classes=classes, key_classes=key_classes)
        merged.chances = merged.round.class_chances(self.clicks)
        return merged

    @cached_property
    def leak_per_event(self) -> Array:
        return self.round.leak_caps(self.round.error_rates(self.clicks), self.point.f_ec)

    @cached_property
    def leak(self) -> float:
        """Per pulse, in a plan's unit."""
        return float(self.chances @ self.leak_per_event)

    @cached_property
    def pulses(self) -> float:
        if self.point.sifted_bits is None:
            return self.point.pulses or math.inf
        key_chance = self.chances @ (self.round.sifted_bits > 0)
        if not key_chance * _MOST_PULSES > self.point.sifted_bits:
            raise InputError("sifted_bits: next to no light reaches Bob; lower the loss")
        return float(self.point.sifted_bits / key_chance)

    @property
    def security(self) -> Security:
        groups = interleaved_groups(self.round, self.point.phase_model)
        return replace(self.point.security, groups=groups)

    @property
    def rate_per_entropy(self) -> float:
        """From a plan's unit to the row's, which in the limit is per signal pulse."""
        return 1.0 if self.point.is_finite else len(self.clicks) / (1 - _LIMIT_TEST_FRACTION)

    def gives_key_in_the_limit(self) -> bool:
        """Whether these very settings would give key from a long enough block."""
        try:
            limit = run_here(
                limit_plan(self.round, self.chances, cutoff=self.point.alice_cutoff, tolerance=1e-4)
            )
        except SolverError:
            return False
        return limit.entropy > self.leak

    def planned(
        self, tolerance: float = TIGHT, beta: float | None = None, near: Planned | None = None
    ) -> Planned:
        return run_here(self.planning(tolerance, beta, near))

    def planning(
        self, tolerance: float = TIGHT, beta: float | None = None, near: Planned | None = None
    ) -> Steps[Planned]:
        """`beta` is a guess, and `near` a nearby design's result. They only save time."""
        cutoff = self.point.alice_cutoff
        if not self.point.is_finite:
            return limit_plan(self.round, self.chances, cutoff=cutoff, tolerance=tolerance)
        return best_plan(
            self.round,
            self.chances,
            self.leak_per_event,
            self.pulses,
            self.security,
            cutoff=cutoff,
            tolerance=tolerance,
            beta=beta,
            near=near,
        )

    def length(self, planned: Planned, pulses: float) -> Length:
        """At the expected counts."""
        counts = self.chances * pulses
        sifted, totals = self.round.sifted_bits, self.round.totals
        return block_length(
            planned.plan, counts, sifted, self.security, _CHANCE_ERROR, totals=totals
        )

    def budget(self, planned: Planned) -> Budget:
        terms = self.chances * planned.plan.bits_per_event
        entropy = math.fsum(terms) - _CHANCE_ERROR * math.fsum(abs(terms))
        return self._with_costs(entropy, planned.plan.beta)

    def budget_near(self, planned: Planned) -> Budget:
        """An estimate from a nearby design's solution. Its changes are right to first order."""
        return self._with_costs(planned.entropy_near(self.round, self.chances), planned.plan.beta)

    def _with_costs(self, entropy: float, beta: float) -> Budget:
        point = self.point
        if point.is_finite:
            penalties = self.security.secrecy_bits(beta) + self.security.correctness_bits
            key_rounds = self.chances @ (self.round.sifted_bits > 0) * self.pulses
            penalties += self.security.groups * self.round.totals * math.log2(key_rounds + 1)
            return Budget(entropy, self.leak + penalties / self.pulses)
        protocol, signal = self.round.protocol, self.round.intensities[0, 0]
        if point.state_tolerance_deg:
            protocol = replace(protocol, announcements=protocol.announcements[:1])
        seen = observations(point, signal, ())
        leak = error_correction_leak(protocol, seen, point.f_ec)
        return Budget(entropy * self.rate_per_entropy, leak)
