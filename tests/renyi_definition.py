"""The sandwiched Rényi entropy H↑ of a classical key, straight from its definition."""

import numpy as np


def dagger(matrices):
    return matrices.conj().swapaxes(-1, -2)


def power(matrices, exponent):
    """On the support."""
    values, vectors = np.linalg.eigh(matrices)
    kept = values > 1e-14 * values[..., -1:]
    raised = np.where(kept, np.where(kept, values, 1) ** exponent, 0)
    return vectors * raised[..., None, :] @ dagger(vectors)


def guessing_weight(eve, beta, turns):
    """Tr ρ · 2^(−β H↑(Z|E)), and its gradient in each of Eve's states `eve[..., z, :, :]`.

    With α = 1/(1 − β) it is the least (Σ_z Tr (τ^(−β/2) ρ_z τ^(−β/2))^α)^(1/α) over states τ. So a
    τ that falls short of the best makes the result too high, and a test of a bound stricter.
    """
    alpha, tau = 1 / (1 - beta), eve.sum(axis=-3, keepdims=True)
    for _ in range(turns):
        tau = tau / np.einsum("...aa->...", tau).real[..., None, None]
        tilt = power(tau, -beta / 2)
        sandwiched = tilt @ eve @ tilt
        slope = power(sandwiched, alpha - 1)
        raised = (slope @ sandwiched).sum(axis=-3, keepdims=True)
        lift = power(tau, (alpha - 1) / 2)
        tau = power(lift @ raised @ lift, 1 / alpha)
    total = np.einsum("...zaa->...", raised).real
    return total ** (1 / alpha), tilt @ slope @ tilt * total[..., None, None, None] ** -beta
