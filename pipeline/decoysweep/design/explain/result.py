"""What `explain` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from decoysweep.common.notebook import ShownInNotebooks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Explanation(ShownInNotebooks):
    """One point's key, and what limits it. The mappings go by the names of the spec's keys.

    if_perfect
        The result with that one thing perfect, the largest first. A result is a `key_length` at a
        finite size, and a `key_rate` otherwise.
    if_chosen
        The result with a setting optimised that the spec fixes, where that gains 1% or more.
    limits
        The value at which the key ends. With no key, it is the value from which there is one. A
        name is absent if no value ends the key, or brings one.
    if_any_decoy_phase
        The result if nothing is known of the decoys' optical phase, as with `decoy_phase_deg: 180`.
        It is None where that phase cannot matter, as at q = 1.
    enough_phases
        With `discrete_phases`: the fewest that give 99% of the key of continuous phases.
    present
        The spec's own values.
    """

    key_rate: float
    key_length: int | None
    bits_per_second: float | None
    status: str
    message: str
    if_perfect: dict[str, float]
    if_chosen: dict[str, float]
    limits: dict[str, float]
    if_any_decoy_phase: float | None = None
    enough_phases: int | None = None
    present: dict[str, float] = field(repr=False)

    @property
    def _key(self) -> float:
        return self.key_rate if self.key_length is None else self.key_length

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw `if_perfect` as bars, on `ax` or on a new figure, and give the axes."""
        from decoysweep.common.plot_style import COLOURS, new_figure, title_of

        if ax is None:
            ax = new_figure().subplots()
        names = [*(f"perfect {name}" for name in self.if_perfect), "as it is"]
        colours = [COLOURS[0]] * len(self.if_perfect) + ["0.45"]
        bars = ax.barh(names, [*self.if_perfect.values(), self._key], color=colours)
        ax.bar_label(bars, fmt="%.3g", padding=3, fontsize="small")
        ax.axvline(self._key, color="0.45", linestyle=":", linewidth=1)
        ax.set_xlabel(title_of("key_rate" if self.key_length is None else "key_length"))
        ax.margins(x=0.15)
        ax.set_xlim(left=0)
        ax.invert_yaxis()
        return ax
