"""What a `Scorer` gives one block."""

from dataclasses import dataclass, field
from typing import Any

from decoysweep.common.notebook import ShownInNotebooks


@dataclass(frozen=True, kw_only=True)
class BlockScore(ShownInNotebooks):
    """One block's result. Its fields are the columns of `key_from_counts`.

    Attributes:
        status: `ok`, `no_key`, `forecast`, `infeasible`, `refused` or `failed`.
        code: The cause of that status. Messages may change from release to release, and codes do
            not.
        key_length: The secret bits to hash to. It is None unless the status is `ok` or `no_key`.
        leak: The bits that error correction was charged.
        message: Why there is no key, in words.
        warnings: What its reader should know, though the length stands.
        suspects: The remedies that work, if they were asked for.
        repeats: An earlier block of the folder that has these very counts.
        premises: All that the length assumes.
    """

    block: str
    status: str
    code: str
    key_length: int | None = None
    leak: int | None = None
    message: str = ""
    warnings: tuple[str, ...] = ()
    suspects: tuple[str, ...] = field(default=(), repr=False)
    repeats: str | None = field(default=None, repr=False)
    forecast: int | None = field(default=None, repr=False)
    epsilon: float | None = field(default=None, repr=False)
    pulses: float | None = field(default=None, repr=False)
    sifted_bits: float | None = field(default=None, repr=False)
    bits_per_second: float | None = field(default=None, repr=False)
    misfit: float | None = field(default=None, repr=False)
    misfit_limit: float | None = field(default=None, repr=False)
    loss_db: float | None = field(default=None, repr=False)
    error_rate: float | None = field(default=None, repr=False)
    number: int = field(default=0, repr=False)
    time_s: float | None = field(default=None, repr=False)
    distance_km: float | None = field(default=None, repr=False)
    link_loss_db: float | None = field(default=None, repr=False)
    book: int | None = field(default=None, repr=False)
    page: str | None = field(default=None, repr=False)
    is_provisional: bool = field(default=False, repr=False)
    free_start: bool | None = field(default=None, repr=False)
    compare: dict[str, Any] | None = field(default=None, repr=False, hash=False)
    compare_notes: tuple[str, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    premises: tuple[str, ...] = field(default=(), repr=False)
