"""Counts with all that was said of them, and the changes that can be tried on that."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from decoysdp.protocols import Protocol
from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.inputs.counts import CountsFile
from decoysweep.inputs.counts.table import Level, Table
from decoysweep.lab.block.forecast import fitted_round
from decoysweep.lab.block.measured_link import Setup, set_up
from decoysweep.lab.block.misfit import fit_of

_OF_THE_PHASE = ("visibility", "phase_model", "discrete_phases", "decoy_phase_deg")


@dataclass(frozen=True)
class Case:
    """`given` holds checked settings."""

    file: CountsFile
    given: dict[str, Any]
    confidence: float
    unrecorded: bool
    is_finite: bool = True

    def set_up(self) -> Setup:
        return set_up(self.file, self.given, self.confidence, self.unrecorded, self.is_finite)

    def fits_if_dephased(self) -> bool:
        """Whether the counts pass the test of fit once the laser's phases are fully random.

        An honest channel takes no notice of the phase, so a true description passes this too. The
        effects are then diagonal, and the solve is several times quicker.
        """
        given = {name: value for name, value in self.given.items() if name not in _OF_THE_PHASE}
        setup = replace(self, given=given | {"q": 1.0}).set_up()
        return fit_of(setup.table, fitted_round(setup), self.confidence, any_will_do=True).passed

    def with_settings(self, settings: Mapping[str, Any]) -> "Case":
        return replace(self, given=self.given | dict(settings))

    def with_levels(self, edit: Callable[[Table], tuple[Level, ...]]) -> "Case":
        """As if the file held what `edit` makes of its table."""
        same = {each.name: getattr(self.file, each.name) for each in fields(CountsFile)}
        edits = (*getattr(self.file, "edits", ()), edit)
        return replace(self, file=_EditedFile(**same, edits=edits))


@dataclass(frozen=True)
class _EditedFile(CountsFile):
    edits: tuple[Callable[[Table], tuple[Level, ...]], ...] = field(default=(), kw_only=True)

    def table(self, protocol: Protocol, unrecorded: bool = False) -> Table:
        table = super().table(protocol, unrecorded)
        for edit in self.edits:
            table = replace(table, levels=edit(table))
        return table


@dataclass(frozen=True)
class Change:
    """`key` is the setting or the column that changes, and `advice` says when and how."""

    key: str
    advice: str
    case: Case


def flag_change(case: Case, key: str, value: Any, condition: str) -> Change:
    advice = f"if {condition}, give --{key.replace('_', '-')} {as_in_a_spec(value)}"
    return Change(key, advice, case.with_settings({key: value}))


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
