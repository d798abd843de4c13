"""A closed form at the counts that a link is expected to give."""

import numpy as np

from decoysdp.published.closed_forms import BasisCounts, Block, closed_form
from decoysdp.published.estimate import Estimate
from decoysweep.keyrate.point.design import Design


def expected_estimate(design: Design, pulses: float) -> Estimate:
    """The bounds that the point's `decoy_method` gives a block with exactly the expected counts.

    Args:
        design: A BB84 link with every setting fixed.
        pulses: The block's size.

    Returns:
        The closed form's bounds, with the same leak as our own length is charged.

    Raises:
        InputError: If the form does not apply to these intensities.
    """
    round_, security = design.round, design.point.security
    order = np.argsort(-round_.intensities[:, 0], kind="stable")
    counts = (pulses * round_.chances[:, :, None] * design.clicks)[order]
    key, test = (
        BasisCounts(
            probabilities=round_.chances[order].sum(axis=1).tolist(),
            detections=sifted.sum(axis=(1, 2)).tolist(),
            errors=(sifted[:, 0, 1] + sifted[:, 1, 0]).tolist(),
        )
        for sifted in (counts[:, :2, :2], counts[:, 2:, 2:])
    )
    block = Block(
        intensities=round_.intensities[order, 0].tolist(),
        key=key,
        test=test,
        leak=design.leak * pulses,
        epsilon_secrecy=security.epsilon_secrecy,
        epsilon_correctness=security.epsilon_correctness,
    )
    return closed_form(design.point.decoy_method, block)
