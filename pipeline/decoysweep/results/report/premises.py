"""The premises of a report's figures, in the words that `key` has for them."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.spec_words import OPTIMISE, as_in_a_spec
from decoysweep.inputs.parameters.assumptions import Assumption
from decoysweep.inputs.parameters.declarations import CLOSED_FORMS
from decoysweep.inputs.parameters.revisions import is_pooled
from decoysweep.keyrate.premises import conduct
from decoysweep.keyrate.premises.devices import device_premises
from decoysweep.keyrate.premises.numbering import Premise, numbered
from decoysweep.lab.log.folder import StoredLog
from decoysweep.lab.log.pages import Pages
from decoysweep.results.sweeps.settings import is_finite, values_text

_SIMULATED = (
    "The figures are for a simulated link that keeps to the spec, with exactly the expected "
    "counts. No key may be taken on them: that needs a block's own counts."
)
_ALICE = (Assumption.PREPARATION, "Alice: draws each pulse's intensity and state anew.")
_CLOSED_FORMS = (
    "A row whose decoy_method is a published closed form rests on that paper's proof, and not ours."
)
_COUNTS_ONLY = (
    "The spec's afterpulse and dead_time_ns change the expected counts alone. The proof covers no "
    "attack that uses them."
)
_ASYMPTOTIC = (
    "They hold for endless blocks, against collective attacks, and are per signal pulse. The cost "
    "of the decoys is left out."
)
_KEY_ROUNDS = (
    "Key rounds: key_bases {key_bases}, key_rounds {key_rounds}, test_fraction {test_fraction}."
)
_TOTAL = (
    "No pulse is in two blocks, and the folder holds every block that was tried. The total's ε is "
    "epsilon_secrecy and epsilon_correctness, summed over all of them.",
    "Each block with key rests on premises like those below, with its own levels, pulses and leak.",
)
_NO_KEY = (
    "No block has a proved key. A forecast is for later blocks, and no key may be taken on it."
)


def log_premises(log: StoredLog, blocks: pd.DataFrame) -> dict[str, list[str]]:
    """Those of the first block with key, and of the first with each other source for its leak."""
    with_key = blocks[blocks["key_length"].fillna(0) > 0]
    if with_key.empty:
        return {"": [_NO_KEY]}
    found, pages, said = {"The total": list(_TOTAL)}, Pages(log.pages), set[str]()
    for place in with_key.drop_duplicates("leak_source").index:
        [row] = log.blocks.slice(place, 1).to_pylist()
        # The verdict names a block that is damaged.
        with suppress(InputError, KeyError, ValueError, TypeError, ArithmeticError):
            title = f"Block {row['block']}" + ", where it differs" * bool(said)
            found[title] = [each for each in pages.premises(row) if each not in said]
            said.update(found[title])
    return found


def sweep_premises(table: pd.DataFrame, settings: pd.DataFrame) -> dict[str, list[str]]:
    """By the rows that they apply to. `settings` is as from `settings_of`."""
    finite = is_finite(table)
    leak = f"Error correction sends f_ec {_texts(settings)['f_ec']} times h of the errors, no more."
    found = {
        "": [
            _SIMULATED,
            *numbered([_ALICE, *_devices(table, settings), (Assumption.ERROR_CORRECTION, leak)]),
            *[_COUNTS_ONLY] * bool(table[["afterpulse", "dead_time_ns"]].any(axis=None)),
            *[_CLOSED_FORMS] * bool(table["decoy_method"].isin(CLOSED_FORMS).any()),
            conduct.UNREVIEWED,
        ]
    }
    if finite.any():
        found["Key lengths"] = _of_lengths(table[finite], _texts(settings[finite]))
    if not finite.all():
        found["Asymptotic rates"] = [_ASYMPTOTIC]
    return found


def _of_lengths(table: pd.DataFrame, values: dict[str, str]) -> list[str]:
    premises = [
        *conduct.of_every_length("⌈log₂ 1/epsilon_correctness⌉"),
        conduct.PLAN_FIXED,
        conduct.START_FIXED,
        (Assumption.BLOCK_END, conduct.END_FIXED),
        (Assumption.KEY_ROUNDS, f"{_KEY_ROUNDS.format_map(values)} {conduct.KEY_ROUNDS_SECRET}"),
    ]
    versions = table["method_version"][table["phase_model"] == "correlated"].unique()
    for version in versions:
        premises += conduct.of_correlated_phases("correlated", not is_pooled(version))
    epsilons = values["epsilon_secrecy"], values["epsilon_correctness"]
    return [*numbered(premises), conduct.security(*epsilons, "tallied" in values["key_rounds"])]


def _devices(table: pd.DataFrame, settings: pd.DataFrame) -> Iterator[Premise]:
    sources = [settings[name] != "" for name in ("discrete_phases", "g2")]
    files = table["device"].fillna("")
    for _, alike in settings.groupby(["protocol", "phase_model", files, *sources], sort=False):
        yield from device_premises(_values(alike) | {"device": files[alike.index[0]]})


def _texts(settings: pd.DataFrame) -> dict[str, str]:
    return {name: as_in_a_spec(value) for name, value in _values(settings).items()}


def _values(settings: pd.DataFrame) -> dict[str, Any]:
    """Each parameter's one value, or its values in words."""
    words = {"": None, OPTIMISE: "as optimised"}
    found = {}
    for name, column in settings.items():
        first, *others = column.unique()
        found[name] = values_text(column) if others else words.get(first, first)
    return found
