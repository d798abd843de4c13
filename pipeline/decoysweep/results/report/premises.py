"""The premises of a report's figures, in the words that `key` has for them."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.spec_words import OPTIMISE, as_in_a_spec
from decoysweep.keyrate.plans.scope import device_scope
from decoysweep.lab.block import premises
from decoysweep.lab.log.folder import StoredLog
from decoysweep.lab.log.pages import Pages
from decoysweep.results.report.settings_table import values_text
from decoysweep.results.sweeps.settings import is_finite

_SIMULATED = (
    "The figures are for a simulated link that keeps to the spec, with exactly the expected "
    "counts. No key may be taken on them: that needs a block's own counts."
)
_ALICE = (
    "Alice: draws each pulse's level and state anew. Her light depends on no earlier pulse's "
    "settings, and is in the modes that the protocol describes."
)
_COUNTS_ONLY = (
    "The spec's afterpulse and dead_time_ns change the expected counts alone. The proof covers no "
    "attack that uses them."
)
_ASYMPTOTIC = (
    "They hold for endless blocks, against collective attacks, and are per signal pulse. The cost "
    "of the decoys is left out."
)
_FINITE = (
    "Key rounds: key_bases {key_bases}, key_rounds {key_rounds}, test_fraction {test_fraction}. "
    "The settings, the plan and the number of pulses are fixed before a block's first pulse."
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
    finite, values = is_finite(table), _texts(settings)
    found = {
        "": [
            _SIMULATED,
            *dict.fromkeys(_devices(table, settings)),
            _ALICE,
            premises.DETECTORS,
            *[_COUNTS_ONLY] * bool(table[["afterpulse", "dead_time_ns"]].any(axis=None)),
            f"Error correction sends f_ec {values['f_ec']} times h of the errors, and no more.",
            premises.UNREVIEWED,
        ]
    }
    if finite.any():
        values = _texts(settings[finite])
        found["Key lengths"] = [
            _FINITE.format_map(values),
            *[premises.ONE_HALF] * bool((table["phase_model"][finite] == "correlated").any()),
            premises.MESSAGES,
            premises.hashing("⌈log₂ 1/epsilon_correctness⌉"),
            premises.security(values["epsilon_secrecy"], values["epsilon_correctness"]),
        ]
    if not finite.all():
        found["Asymptotic rates"] = [_ASYMPTOTIC]
    return found


def _devices(table: pd.DataFrame, settings: pd.DataFrame) -> Iterator[str]:
    for _, alike in settings.groupby(["protocol", "phase_model"], sort=False):
        files = table["device"][alike.index].dropna().unique()
        yield from device_scope(_values(alike) | {"device": " ".join(files)})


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
