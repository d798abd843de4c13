"""Counts that do not fit their plan: what a plan for later blocks would have to say instead."""

from dataclasses import replace

from decoysdp.errors import InputError, SolverError
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.lab.block.by_decoy import faintest_first
from decoysweep.lab.block.given_settings import checked_settings
from decoysweep.lab.remedies import Analysis, Result, explained
from decoysweep.lab.remedies.case import Case

_NEW_PLAN = "A plan holds only for its own settings, so each remedy needs a new plan, or none."
_OTHERWISE = "plan: the counts fit its device as the table lists them, but not as the plan does"


def explained_under(plan: KeyPlan, result: Result, case: Case, analyse: Analysis) -> Result:
    """As `explained`. `analyse` takes no plan, and is given this one's settings."""
    if result.code != "misfit":
        return result
    case = replace(case, given=checked_settings(_settings(plan), case.confidence, is_finite=True))
    try:
        if analyse(case).status != "infeasible":
            return replace(result, suspects=(_OTHERWISE,))
        result = explained(result, case, analyse)
    except (InputError, SolverError) as error:
        return replace(result, suspects=(f"unknown: no remedy could be tried, since {error}",))
    return replace(result, notes=(*result.notes, _NEW_PLAN))


def _settings(plan: KeyPlan) -> dict[str, object]:
    stated = {
        name: value
        for name, value in plan.settings.items()
        if name in PARAMETERS and value not in (None, PARAMETERS[name].default)
    }
    stated |= {name: x for name, x in faintest_first(plan).items() if name in stated}
    stated["protocol"] = plan.settings["device"] or plan.settings["protocol"]
    stated.pop("q", None)
    if "visibility" not in stated:
        stated["q"] = plan.settings["q"]
    if plan.round.key_classes[:, 1:].any():
        stated["key_bases"] = "both"
    return stated
