"""A plan with all that it assumes, and its JSON file."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from decoysdp.errors import InputError, SolverError
from decoysdp.finite.plan import Length, Plan, Security, bits_to_tell, block_length
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysdp.proof import PROTOCOLS, RejectedError, prove_plan
from decoysweep.common.notebook import ShownInNotebooks
from decoysweep.keyrate.plans.classes import Label, labels_of
from decoysweep.keyrate.plans.json_text import checksum, readable
from decoysweep.keyrate.plans.settings import POOLED, is_one_half, security_of

KIND, FORMAT = "decoysweep plan", 1
_RULE = (
    "key length = floor(sum over classes of count * (bits_per_event - leak_per_event) - "
    "secrecy_bits - correctness_bits), at least 0 and at most the sifted bits. Error correction "
    "aborts rather than send more than the sum of count * leak_per_event."
)
_TALLIES_RULE = (
    " Bob announces the count of each key class after error correction, and each such class takes "
    "a further ceil(log2(key rounds + 1)) bits off the length."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class KeyPlan(ShownInNotebooks):
    """What each event of a block is worth in key, and the device for which that is proved.

    A plan that `is_for_one_half` scores the odd or the even pulses of a run with correlated phases,
    with half of each ε. Any other scores all pulses.

    settings
        The device and the security that it assumes, by the spec's keys.
    pulses, forecast
        The size of the block that it was made for, and that block's expected length in bits.
    message
        Why the forecast is 0, or what else its maker should know. It is not saved.
    """

    settings: dict[str, Any]
    level_names: tuple[str, ...]
    round: Round
    plan: Plan
    pulses: float
    forecast: int
    message: str = ""
    chances_seen_in: float | None = None  # pulses, where Alice's chances were read from counts
    fitted_to: str | None = None  # the fingerprint of the counts that it was made from

    @property
    def is_for_one_half(self) -> bool:
        return is_one_half(self.settings)

    @cached_property
    def security(self) -> Security:
        return security_of(self.settings)

    @property
    def labels(self) -> tuple[Label, ...]:
        return labels_of(self.round, self.level_names)

    def length(
        self,
        counts: Sequence[float] | Array,
        *,
        leak: int | None = None,
        weight: Fraction = Fraction(1),
    ) -> Length:
        """The length of one block, by "The length" in docs/finite.md.

        Args:
            counts: The block's count of each class, in the order of `labels`.
            leak: The bits that error correction really sent. They are charged in place of the cap,
                with the bits that tell how many they were.
            weight: The plan's share of ε_sec.

        Returns:
            The length in `bits`, and the terms of its sum.
        """
        sifted, security = self.round.sifted_bits, replace(self.security, weight=weight)
        raw = math.fsum(np.array(counts, float) * sifted)
        sent = None if leak is None else leak + bits_to_tell(raw)
        terms = block_length(
            self.plan, counts, sifted, security, totals=self.round.totals, leak=sent
        )
        return replace(terms, bits=0) if (leak or 0) > raw else terms

    def _shown(self) -> dict[str, Any]:
        shown = {name: getattr(self, name) for name in ("pulses", "forecast", "message")}
        return shown | {"levels": self.level_names, "settings": self.settings}

    def prove(self) -> None:
        """Raise `RejectedError` unless the verifier proves the bits per event."""
        prove(self.settings, self.round, self.plan)

    def check(self) -> None:
        """Prove a plan of our own making, so that a rejection is the solver's fault."""
        try:
            self.prove()
        except RejectedError as error:
            raise SolverError(f"there is no plan, since the verifier {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Prove the plan, and write it.

        Args:
            path: A file that ends in .json.
        """
        from decoysweep.common.store.one_file import save

        check_plan_path(path)
        self.check()
        save(Path(path), self.text().encode())

    def text(self) -> str:
        content = self.content()
        return readable(content | {"checksum": checksum(content)})

    def content(self) -> dict[str, Any]:
        device, round_ = self.settings["device"], self.round
        groups = self.security.groups
        repeats = f" It does so {groups} times over, once for each interleaved group." * (
            groups > 1
        )
        return {
            "kind": KIND,
            "format": FORMAT,
            "rule": _RULE + (_TALLIES_RULE + repeats) * round_.tallied,
            "settings": self.settings | {"device": device and json.loads(device)},
            "block": {
                "covers": "odd or even pulses" if self.is_for_one_half else "all pulses",
                "pulses": self.pulses,
                "forecast_bits": self.forecast,
                "beta": self.plan.beta,
                "secrecy_bits": self.security.secrecy_bits(self.plan.beta),
                "correctness_bits": self.security.correctness_bits,
                "chances_seen_in": self.chances_seen_in,
                "fitted_to": self.fitted_to,
            },
            "levels": [
                {
                    "name": name,
                    "intensity": self._by_state(round_.intensities[m]),
                    "chance": self._by_state(round_.chances[m]),
                }
                for m, name in enumerate(self.level_names)
            ],
            "classes": [self._class(number, label) for number, label in enumerate(self.labels)],
            "proof": self.plan.witness,
        }

    def _by_state(self, values: Array) -> dict[str, float]:
        return dict(zip(self.round.protocol.state_names, values.tolist(), strict=True))

    def _class(self, number: int, label: Label) -> dict[str, Any]:
        protocol, is_key = self.round.protocol, bool(self.round.sifted_bits[number])
        table = self.round.key_class_of if is_key else self.round.classes
        found = np.argwhere(table == number).tolist() if number else []
        return {
            "name": str(label),
            "bits_per_event": float(self.plan.bits_per_event[number]),
            "leak_per_event": float(self.plan.leak_per_event[number]),
            "level": label.level or None,
            "is_key": is_key,
            "clicks": [
                [protocol.state_names[i], protocol.outcome_names[j + 1]] for _, i, j in found
            ],
        }


def described(settings: Mapping[str, Any], round_: Round) -> dict[str, Any]:
    """The round as the verifier takes it."""
    tables = ("intensities", "chances", "classes", "key_classes")
    stated = {name: value for name, value in settings.items() if name != POOLED}
    return stated | {name: getattr(round_, name).tolist() for name in tables}


def prove(settings: Mapping[str, Any], round_: Round, plan: Plan) -> None:
    check_provable(settings["protocol"])
    prove_plan(described(settings, round_), plan.certificate())


def check_plan_path(path: str | os.PathLike[str]) -> None:
    """So that a slip on the command line cannot overwrite the counts or the spec."""
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"{path}: a plan's file must end in .json")


def check_provable(protocol: str) -> None:
    if protocol not in PROTOCOLS:
        raise InputError(
            "protocol: a plan must be proved, and the verifier knows only the built-in "
            "protocols and device files"
        )
