"""What the verifier knows of. A setting that it would pass over in silence is refused."""

from collections.abc import Mapping
from typing import Any

from decoysdp.proof.balls import RejectedError

# Only a plan allows for these. The other certificates need each at 0, or left out.
OF_PLANS_ALONE = """intensity_tolerance intensity_floor decoy_tolerances detector_tolerance
    state_tolerance_deg leakage decoy_phase_deg patterning decoy_patterning discrete_phases"""
MODELLED = frozenset(
    f"""{OF_PLANS_ALONE} g2 patterning_lags dark_count_min dark_count_max
    protocol device q visibility phase_model tagging blocks decoy_method bob_cutoff dark_count
    x_fraction z_probability bob_z_probability signal_intensity decoy_intensities
    decoy_probabilities key_bases key_rounds test_fraction f_ec epsilon_secrecy epsilon_correctness
    pulses sifted_bits duration_s clock_rate_hz distance_km attenuation_db_per_km loss_db
    detector_efficiency misalignment test_misalignment dead_time_ns afterpulse loss_profile_db
    dark_count_profile kept_slots intensities chances classes key_classes""".split()
)
# These say how a certificate was found, and nothing of the devices.
IRRELEVANT = frozenset(
    ["solver", "alice_cutoff", "signal_intensity_max", "optimised", "optimised_settings"]
)
# A stored row's name, and its results.
_NO_SETTINGS = frozenset(
    """point_id method_version key_rate bits_per_second key_length beta entropy leak gap status
    message tagging_used alice_cutoff_used seconds""".split()  # noqa: SIM905
)


def demand_known(settings: Mapping[str, Any], defaults: Mapping[str, Any] | None = None) -> None:
    """Each setting must be modelled, irrelevant, left out, or at its default."""
    for name in settings.keys() - MODELLED - IRRELEVANT - _NO_SETTINGS:
        value, default = (
            list(x) if isinstance(x, tuple) else x
            for x in (settings[name], (defaults or {}).get(name))
        )
        if value is not None and value != default:
            raise RejectedError(f"does not model the setting {name}, so it proves nothing with it")


def is_ideal(row: Mapping[str, Any]) -> bool:
    """Whether the source is a laser, and no range is stated."""
    values = (row.get(name) for name in OF_PLANS_ALONE.split())
    is_set = (any(each) if isinstance(each, list | tuple) else each for each in values)
    return row.get("g2") is None and not any(is_set)
