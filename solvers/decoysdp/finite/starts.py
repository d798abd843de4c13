"""Points for the solver to start from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from decoysdp.finite.effect_cone import EffectCones
from decoysdp.finite.layout import Iterate, Layout
from decoysdp.numerics.linalg import graded_eigh, identity

# The first start's primal sizes, and its primal × dual, over their natural sizes.
_BOLD_ROOM, _BOLD_MEAN = 2.0, 0.05
# A start that is too near the boundary can strand the solver. It then starts further in.
_CAUTIONS = (1.0, 1e2, 1e4)


def bold_start(layout: Layout, beta: float) -> Iterate:
    """Roomy on the primal side, and already some way along the path."""
    at, share = layout.start(beta, _BOLD_ROOM), _BOLD_MEAN / _BOLD_ROOM**2
    duals = at.dual_scalars.copy()
    duals[layout.classes :] *= share
    return replace(
        at,
        effects=at.effects.with_duals_times(share),
        choi=replace(at.choi, dual=at.choi.dual * share),
        dual_scalars=duals,
    )


def cautious_starts(layout: Layout, beta: float) -> Iterator[Iterate]:
    return (layout.start(beta, caution) for caution in _CAUTIONS)


def with_central_effects(layout: Layout, at: Iterate) -> Iterate:
    """Replace each E, of whatever size, by the one on the central path for the iterate's X."""
    mean = at.effects.products.mean()
    matrices = np.einsum("pr,prab->pab", layout.to_pairs @ at.multipliers, layout.pair_rows)
    values, vectors = graded_eigh(matrices / mean)
    lesser = 2 / (2 + abs(values) + np.hypot(values, 2))
    chances, rest = np.where(values > 0, [1 - lesser, lesser], [lesser, 1 - lesser])
    effects = EffectCones(
        vectors * np.sqrt(chances / np.sqrt(mean))[:, None],
        np.sqrt(chances / rest)[..., None] * identity(values.shape[-1]),
        np.full((2, *values.shape), np.sqrt(mean)),
    )
    return replace(at, effects=effects)
