"""The parts of a plan's file, with the types and limits of their entries."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from decoysweep.inputs.counts.table import MAX_LEVELS
from decoysweep.keyrate.plans.classes import MAX_CLASSES


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Block(_Part):
    covers: str
    pulses: float = Field(gt=0)
    forecast_bits: float = Field(ge=0)
    beta: float = Field(ge=1e-30, lt=0.5)
    secrecy_bits: float
    correctness_bits: float
    chances_seen_in: Annotated[float, Field(ge=1)] | None
    fitted_to: str | None


class _Level(_Part):
    name: str = Field(min_length=1, max_length=60)
    intensity: dict[str, Annotated[float, Field(ge=0, le=10)]]
    chance: dict[str, Annotated[float, Field(ge=1e-30, le=1)]]


class ListedClass(_Part):
    name: str
    bits_per_event: float = Field(ge=-1e100, le=1e100)
    leak_per_event: float = Field(ge=0, le=1e100)
    level: str | None
    is_key: bool
    clicks: list[Annotated[list[str], Field(min_length=2, max_length=2)]]


class _Proof(_Part):
    weights: list[float]
    cutoff: int
    cut_share: float
    intensity_rule: int | None = None
    leakage_shares: list[Any] | None = None
    any_phase: int | None = None
    photon_yield: float | None = None
    side_cutoff: int | None = None
    side_spacings: list[Any] | None = None
    side_bounds: list[Any] | None = None
    side_picks: list[Any] | None = None
    tags: list[dict[str, Any]]


class PlanFile(_Part):
    kind: str
    format: int
    rule: str
    settings: dict[str, Any]
    block: _Block
    levels: list[_Level] = Field(min_length=1, max_length=MAX_LEVELS)
    classes: list[ListedClass] = Field(min_length=2, max_length=MAX_CLASSES)
    proof: _Proof
    checksum: str
