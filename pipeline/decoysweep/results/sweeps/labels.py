"""What tells a reader one curve or row from another."""

from collections.abc import Collection, Sequence

import pandas as pd

from decoysweep.common.spec_words import ASYMPTOTIC
from decoysweep.inputs.parameters.declarations import PARAMETERS, SIZES
from decoysweep.results.sweeps.settings import ANALYSIS, label_of

CLOSED_FORM_NAMES = {
    "lim": "Lim et al.",
    "rusca": "Rusca et al.",
    "wiesemann": "Wiesemann et al.",
    "chernoff": "Closed form with Chernoff's bound",
}
_NEVER_TYPED = ("method_version", "device")
_FILLED_IN_BY = ("protocol", "device", "decoy_method")
# Where the spec leaves these out, those above fill them in, with the source and the size.
_FILLED_IN = """decoy_method tagging blocks solver alice_cutoff bob_cutoff decoy_intensities
decoy_probabilities z_probability bob_z_probability x_fraction epsilon_secrecy epsilon_correctness
key_bases key_rounds test_fraction""".split()  # noqa: SIM905


def differences(
    settings: pd.DataFrame, swept: Sequence[str], besides: Collection[str] = ()
) -> pd.DataFrame:
    """The swept settings, and then those that change with them, as in a spec's `cases`.

    Where there is a closed form, each row's `analysis` comes first, in place of its method.
    """
    tied = [
        name
        for name in settings.columns.difference([*swept, *besides, *_NEVER_TYPED], sort=False)
        if _was_chosen(settings, name)
    ]
    shown = settings[[*swept, *tied]]
    methods = settings["decoy_method"]
    if "decoy_method" in besides or not methods.isin(CLOSED_FORM_NAMES).any():
        return shown
    own = {*methods} - {*CLOSED_FORM_NAMES}
    names = {each: "decoysweep" + f" ({each})" * (len(own) > 1) for each in own}
    analyses = methods.map(names | CLOSED_FORM_NAMES).rename(ANALYSIS)
    return pd.concat([analyses, shown.drop(columns="decoy_method", errors="ignore")], axis=1)


def labels_of(
    settings: pd.DataFrame, swept: Sequence[str], besides: Collection[str] = ()
) -> list[str]:
    """Each row's `differences`, without what goes without saying unless it is swept."""
    shown = differences(settings, swept, besides)
    columns = {
        name: values.tolist() if name in swept else _unless_implied(settings, values).tolist()
        for name, values in shown.items()
    }
    return [label_of({x: y[row] for x, y in columns.items()}) for row in range(len(shown))]


def _was_chosen(settings: pd.DataFrame, name: str) -> bool:
    """Whether the user gave this setting several values, so that no other merely implies them."""
    if settings[name].nunique() < 2 or _is_derived(settings, name).all():
        return False
    if name not in _FILLED_IN:
        return True
    kinds = [settings[x] for x in _FILLED_IN_BY if x != name and x in settings]
    kinds += [settings["g2"] == "", *(settings[size] == ASYMPTOTIC for size in SIZES)]
    return bool(settings[name].groupby(kinds, sort=False).nunique().max() > 1)


def _is_derived(settings: pd.DataFrame, name: str) -> pd.Series:
    source = {"q": "visibility", "pulses": "duration_s"}.get(name)
    return settings[source] != "" if source else pd.Series(False, index=settings.index)


def _unless_implied(settings: pd.DataFrame, values: pd.Series) -> pd.Series:
    name = str(values.name)
    if name not in PARAMETERS:
        return values
    is_default = values.map(lambda value: value == PARAMETERS[name].default).astype(bool)
    return values.mask(is_default | _is_derived(settings, name), "")
