"""Why a block gets no key: a code of `causes.py`, and a sentence."""

from collections.abc import Sequence

from decoysdp.finite.plan import Length
from decoysdp.protocols import Protocol
from decoysweep.inputs.counts.table import Table
from decoysweep.keyrate.plans.classes import is_pooled, key_tallies
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.settings import z_share
from decoysweep.lab.block.leak import Leak
from decoysweep.lab.block.misfit import FitReport
from decoysweep.lab.block.multi_clicks import MultiClickCheck, lacks_cross_clicks

Cause = tuple[str, str]
_HIGH_ERROR_RATE, _ENOUGH_ERRORS = 0.05, 10
UNEVEN_POOLING = (
    "the table adds the two bases together, which hides the errors of the rarer one, so it proves "
    "a full key only at even probabilities; add a column basis"
)


def refuted(
    fit: FitReport, multi_clicks: MultiClickCheck, counts: Sequence[float], confidence: float
) -> Cause | None:
    """Why these counts are not those of the device that was described, if they are not."""
    objection = multi_clicks.objection(counts, confidence)
    if not fit.passed:
        return "misfit", fit.message + f"; also, {objection}" * bool(objection)
    return ("multi_clicks_missing", objection) if objection else None


def why_no_key(table: Table, plan: KeyPlan, terms: Length, leak: Leak) -> Cause:
    """For a length of 0."""
    if not terms.sifted:
        return "no_key_rounds", "the block has no sifted bit"
    if lacking := lacks_cross_clicks(table, plan.round.protocol):
        return "cross_clicks_missing", lacking
    if leak.bits > terms.sifted:
        more = f"the leak of {leak.bits:,} bits is more than the {terms.sifted:,.0f} sifted bits"
        return "leak_exceeds_sifted", more
    if is_pooled(table, plan.round.protocol) and z_share(plan.round) != 0.5:
        return "bases_pooled", UNEVEN_POOLING
    entropy = max(terms.entropy, 0)
    unpaid = _noisy_test_basis(table, plan.round.protocol)
    unpaid += f"the {entropy:,.0f} bits of entropy that are proved do not pay for "
    if entropy >= leak.bits:
        return "finite_size", unpaid + "the penalties of a finite block"
    return "error_correction", unpaid + "error correction"


def _noisy_test_basis(table: Table, protocol: Protocol) -> str:
    """A log's error rate is the key basis's, so nothing else would show these errors."""
    if len(protocol.announcements) != 2 or is_pooled(table, protocol):
        return ""
    signal = [max(table.levels, key=lambda level: level.intensity)]
    tallies = [key_tallies(signal, protocol, basis) for basis in (0, 1)]
    key, test = (wrong / (right + wrong or 1) for right, wrong in tallies)
    if tallies[1][1] < _ENOUGH_ERRORS or test < max(_HIGH_ERROR_RATE, 2 * key):
        return ""
    return f"the test basis has an error rate of {test:.1%}, against the key basis's {key:.1%}, so "
