"""The asymptotic rate of one point, over its taggings and its signal intensities."""

from collections.abc import Callable
from functools import partial

from decoysdp.asymptotic.cutoff import TIGHT
from decoysdp.asymptotic.rate import Analysis, Rate, rate_steps
from decoysdp.protocols.observations import Observations
from decoysdp.side_by_side import own_clock
from decoysdp.steps import Steps, together
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point import intensity_search
from decoysweep.keyrate.point.hardware import observations


def best_rate(
    point: Point,
    record: Callable[[tuple[Rate, float]], None] = lambda _: None,
    measured: Observations | None = None,
    final_tolerance: float = TIGHT,
) -> Steps[Rate]:
    """The larger of the taggings' rates, each at the given intensity or at its own best one."""
    protocol = point.build_protocol()
    is_native = point.solver == "native"

    earlier: list[Rate] = []

    def evaluate(tagging: str, intensity: float, tolerance: float) -> Steps[Rate]:
        started = own_clock()
        analysis = Analysis(
            q=point.q,
            tagging=tagging,
            blocks=point.blocks,
            decoy_method=point.decoy_method,
            solver=point.solver,
            alice_cutoff=point.alice_cutoff,
            f_ec=point.f_ec,
            tolerance=tolerance if is_native else TIGHT,
        )
        seen = measured or observations(point, intensity, point.decoy_intensities)
        neighbour = min(
            (rate for rate in earlier if rate.tagging == tagging),
            key=lambda rate: abs(rate.intensities[0] - intensity),
            default=None,
        )
        rate = yield from rate_steps(protocol, seen, analysis, neighbour)
        earlier.append(rate)
        record((rate, own_clock() - started))
        return rate

    def with_tagging(tagging: str) -> Steps[Rate]:
        intensity = point.signal_intensity
        if intensity is None:
            guess = intensity_search.first_guess(tagging, point.q, point.transmittance)
            found = yield from intensity_search.best_intensity(
                partial(evaluate, tagging),
                point.decoy_intensities,
                guess if point.blocks == (1,) else None,
            )
            if not is_native or final_tolerance > TIGHT:
                return found
            intensity = found.intensities[0]
        return (yield from evaluate(tagging, intensity, final_tolerance))

    rates = yield from together([with_tagging(tagging) for tagging in _taggings(point)])
    return max(rates, key=lambda rate: max(rate.balance, 0))


def _taggings(point: Point) -> tuple[str, ...]:
    if point.tagging != "best":
        return (point.tagging,)
    # At q = 1 the second eigenvector is the single photon, or else gives no key.
    return ("fock",) if point.q == 1 and point.blocks == (1,) else ("fock", "eigen")
