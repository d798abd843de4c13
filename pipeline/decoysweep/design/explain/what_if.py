"""One point's key, with each imperfection in turn made perfect, and made as bad as it may be."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from scipy.optimize import brentq

from decoysdp.errors import InputError
from decoysweep.common.spec_words import OPTIMISE
from decoysweep.common.threads import one_thread
from decoysweep.design.explain import imperfections as table
from decoysweep.design.explain import losses
from decoysweep.design.explain.imperfections import (
    LOSSES,
    PHASES,
    Scale,
    Settings,
    changed,
    present,
)
from decoysweep.design.explain.limits import limit
from decoysweep.design.explain.result import Explanation
from decoysweep.inputs.parameters.closed_form_rules import refuse_closed_form
from decoysweep.inputs.parameters.hardware_rules import with_profile_spread
from decoysweep.inputs.parameters.point import Point, resolved_point
from decoysweep.inputs.parameters.source_rules import lags_of, q_of
from decoysweep.inputs.specs.spec import SpecSource, load_spec
from decoysweep.keyrate.point.key_rate import KeyRate, solve, solve_each
from decoysweep.keyrate.point.no_key import SEE_EXPLAIN

_WORTHWHILE, _ENOUGH = 1.01, 0.99
_ANY_PHASE = 180.0
_PHASES = (*range(2, 13), 14, 16, 24, 32)


def explain(spec: SpecSource, *, progress: Callable[[int, int], None] | None = None) -> Explanation:
    """What limits the key of a spec with one point. What is `optimise` is searched anew each time.

    Args:
        spec: A YAML file, or a mapping with the same keys.
        progress: Is called with the number of limits found, and their total.

    Returns:
        The point's key, what each imperfection costs, and how far each may go.

    >>> link = {"protocol": "bb84", "loss_db": 30, "dark_count": 1e-6, "signal_intensity": 0.5}
    >>> found = explain(link)
    >>> list(found.if_perfect), round(found.limits["loss_db"])
    (['loss_db', 'dark_count'], 46)
    """
    settings = with_profile_spread(load_spec(spec).only_settings("explain"))
    with one_thread():
        return _Study(settings).explanation(progress or (lambda *_: None))


class _Study:
    def __init__(self, settings: Settings) -> None:
        if "g2" in settings and settings.get("signal_intensity", OPTIMISE) != OPTIMISE:
            # Such a source can be attenuated for nothing, but not made brighter.
            settings = {"signal_intensity_max": settings["signal_intensity"], **settings}
        self.point = resolved_point(settings)
        refuse_closed_form(self.point.decoy_method, "has no imperfections to vary")
        if self.point.decoy_method == "joint":
            # Or a range made perfect would change the method too.
            settings = {**settings, "decoy_method": "joint"}
        self.settings, self.result = settings, solve(self.point)
        self.has_key = _key(self.result) > 0
        self._results: dict[tuple[str, Any], KeyRate] = {}

    def result_with(self, name: str, value: Any) -> KeyRate:
        if (name, value) not in self._results:
            self._solve({name: value})
        return self._results[name, value]

    def _solve(self, changes: dict[str, Any]) -> None:
        """Each change on its own."""
        points = [self.point_with(*change) for change in changes.items()]
        self._results |= zip(changes.items(), solve_each(points), strict=True)

    def point_with(self, name: str, value: Any) -> Point:
        point = resolved_point(changed(self.settings, self.point, name, value))
        # Correlated phases stay so until they are perfect.
        return replace(point, phase_model=self.point.phase_model) if point.q < 1 else point

    def explanation(self, progress: Callable[[int, int], None]) -> Explanation:
        point, result = self.point, self.result
        known = list(table.scales(point))
        perfect = {**{each.name: each.perfect for each in known}, **LOSSES, PHASES: None}
        faults = [name for name, value in perfect.items() if present(point, name) != value]
        self._solve({name: perfect[name] for name in faults} | dict(self._choices()))
        limited = [each for each in known if each.name in (*faults, *table.ALWAYS_LIMITED)]
        limited += filter(None, [table.block_size(self.settings, point)])
        found: dict[str, float | None] = {}
        for done, each in enumerate(limited):
            progress(done, len(limited) + 1)
            found[each.name] = self._limit(each)
        if point.discrete_phases:
            found[PHASES] = self._fewest_phases(0)
        found |= self._loss_limits()
        progress(len(limited) + 1, len(limited) + 1)
        limits = {name: value for name, value in found.items() if value is not None}
        if "q" in limits and point.phase_model:
            limits["visibility"] = _visibility_of(limits["q"], point)
        chosen = {name: _key(self.result_with(name, value)) for name, value in self._choices()}
        assert result.key_rate is not None
        return Explanation(
            key_rate=result.key_rate,
            key_length=result.key_length,
            bits_per_second=result.bits_per_second,
            status=result.status,
            message=result.message.replace(SEE_EXPLAIN, ""),
            if_perfect=_ranked({x: _key(self.result_with(x, perfect[x])) for x in faults}),
            if_chosen=_ranked({k: x for k, x in chosen.items() if x > _WORTHWHILE * _key(result)}),
            limits=limits,
            if_any_decoy_phase=self._with_any_decoy_phase(),
            enough_phases=self._enough_phases(),
            present={name: present(point, name) for name in (*faults, *found, *limits)},
        )

    def _choices(self) -> Iterator[tuple[str, str]]:
        for name, value in table.CHOICES.items():
            with suppress(InputError):  # it does not apply to this point
                if self.point_with(name, value).point_id != self.point.point_id:
                    yield name, value

    def _with_any_decoy_phase(self) -> float | None:
        point = self.point
        if not ((point.q < 1 or point.discrete_phases) and any(point.decoy_intensities)):
            return None
        if point.decoy_phase_deg == _ANY_PHASE:
            return _key(self.result)
        # Only the joint problem allows for it.
        settings = {k: v for k, v in self.settings.items() if k not in ("tagging", "solver")}
        settings |= {"decoy_phase_deg": _ANY_PHASE, "decoy_method": "joint"}
        try:
            return _key(solve(resolved_point(settings)))
        except InputError:
            return None  # a protocol in the user's own code

    def _enough_phases(self) -> int | None:
        continuous = _key(self.result_with(PHASES, None)) if self.point.discrete_phases else 0
        return self._fewest_phases(_ENOUGH * continuous) if continuous else None

    def _fewest_phases(self, to_beat: float) -> int | None:
        place = bisect_left(
            _PHASES, True, key=lambda n: _key(self.result_with(PHASES, n)) > to_beat
        )
        return _PHASES[place] if place < len(_PHASES) else None

    def _limit(self, each: Scale) -> float | None:
        now = present(self.point, each.name)
        good, worst = (now, each.worst) if self.has_key else (each.perfect, now)
        if good == worst:
            return None
        start = self.result if self.has_key else self.result_with(each.name, good)
        if not _key(start) > 0:
            return None
        end = limit(
            lambda badness: self.point_with(each.name, each.value(badness)),
            each.badness(good),
            each.badness(worst),
            self._settled(start),
            None if each.usual_end is None else each.badness(each.usual_end),
        )
        return None if end is None else each.value(end)

    def _loss_limits(self) -> dict[str, float | None]:
        """One search for the dB to spare, which are negative with no key."""
        point, own = self.point, losses.in_db(self.point)
        most = max(own, key=own.__getitem__)
        start = self.result if self.has_key else self.result_with(most, LOSSES[most])
        span = (0, losses.MOST_SPARE_DB) if self.has_key else (-own[most], 0)
        spare = losses.spare_db(point, span, self._settled(start)) if _key(start) > 0 else None
        return losses.limits(point, spare)

    def _settled(self, result: KeyRate) -> Point:
        """It carries the values that the result's search found."""
        names = self.point.optimised_keys
        return self.point.with_values({name: result.settings[name] for name in names})


def _key(result: KeyRate) -> float:
    return (result.key_rate or 0.0) if result.key_length is None else result.key_length


def _ranked(results: dict[str, float]) -> dict[str, float]:
    return dict(sorted(results.items(), key=lambda item: -item[1]))


def _visibility_of(q: float, point: Point) -> float:
    model = point.phase_model, lags_of(point.parameters()) > 0
    return float(brentq(lambda visibility: q_of(visibility, *model) - q, 0, 1, xtol=1e-20))
