"""Explicit attacks on a plan: Σ_c t_c P(c) 2^(−β H_c) ≤ 1, term by term as defined.

Eve blocks pulses of over four photons, and applies any contraction to the rest, so she can use
coherence between photon numbers. Afterwards she is told which of the laser's pure states was sent,
which can only help her. Nothing here uses the lemma, the multipliers or the bounds on a pulse.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from flint import arb
from scipy.linalg import block_diag
from scipy.optimize import minimize

from decoysdp.proof import PROTOCOLS
from decoysdp.proof.balls import proving
from renyi_definition import dagger, guessing_weight

PHOTONS, EVE = 4, 3
OCCUPATIONS = [(n - k, k) for n in range(PHOTONS + 1) for k in range(n + 1)]
INPUTS = len(OCCUPATIONS)
# The rounding of t, which is near 1, over β. And an excess that no rounding explains.
ROUNDING, BROKEN = 1e-10, 1e-4


def pure_parts(mode, intensity, q):
    """Unnormalised vectors whose projectors sum to the pulse: each photon number, then |√μ⟩."""
    first, second = mode * math.sqrt(intensity)
    coherent = math.exp(-intensity / 2) * np.array(
        [
            first**a * second**b / (math.factorial(a) * math.factorial(b)) ** 0.5
            for a, b in OCCUPATIONS
        ]
    )
    numbers = np.sum(OCCUPATIONS, axis=1)
    fock = [math.sqrt(q) * coherent * (numbers == n) for n in range(PHOTONS + 1)]
    return np.array([*fock, math.sqrt(1 - q) * coherent])


def clicks_of(case, settings=None):
    """Unless Bob squashes, Eve may send him two photons too, even in place of the vacuum.

    With `settings`, he is the real, unsquashed receiver, and Eve chooses among them coherently.
    Each is a factor on each detector's efficiency, and its dark count.
    """
    stated = PROTOCOLS[case.described["protocol"]](case.described).receiver
    blocks = [] if settings else [block[1:] for block in case.round.protocol.povm]
    if case.round.protocol.cross_clicks and not settings:
        blocks.append(real_povm(stated, 2))
    for factors, darks in settings or ():
        blocks += [real_povm(detuned(stated, factors, darks), n) for n in range(3)]
    return np.array([block_diag(*each) for each in zip(*blocks, strict=True)])


def detuned(receiver, factors, darks):
    rows = [
        [x * f**0.5 for x in row]
        for row, f in zip(receiver.detectors, map(float, factors), strict=True)
    ]
    return replace(receiver, detectors=rows, dark_counts=[arb(float(dark)) for dark in darks])


def real_povm(receiver, photons):
    with proving():
        return np.array([effect.tolist() for effect in receiver.povm(photons)], complex)


class Attacks:
    """The left side, less 1 and over β, as a function of Eve's contraction.

    `leaks` has the state that goes beside each pulse, by level and state. `turns` has each
    level's optical phase, in degrees.
    """

    clicks = staticmethod(clicks_of)

    def __init__(
        self,
        case,
        plan=None,
        intensities=None,
        q=None,
        modes=None,
        settings=None,
        leaks=None,
        turns=0,
    ):
        round_, plan = case.round, plan or case.plan
        intensities = round_.intensities if intensities is None else intensities
        protocol, povm = round_.protocol, self.clicks(case, settings)
        modes = protocol.modes if modes is None else modes
        turns = np.exp(1j * np.radians(turns)) * np.ones(len(intensities))
        self.beta, self.bob = plan.beta, povm.shape[1]
        t = 2 ** (plan.beta * plan.bits_per_event)
        # (level, state, part, input), with the root of the chance p(m, i) in each vector.
        self.sent = np.sqrt(round_.chances)[..., None, None] * [
            [pure_parts(*each, q or round_.q) for each in zip(modes * turn, level, strict=True)]
            for level, turn in zip(intensities, turns, strict=True)
        ]
        if leaks is not None:
            beside = np.einsum("mil,mipa->mipla", leaks, self.sent)
            self.sent = beside.reshape(*beside.shape[:3], -1)
        self.inputs = self.sent.shape[-1]
        self.rest, weights, self.keyed = t[0], t[round_.classes] - t[0], []
        for (m, key_classes), (a, each) in product(
            enumerate(round_.key_classes), enumerate(protocol.announcements)
        ):
            if key_classes[a]:
                states, clicks = list(each.states), np.array(each.outcomes) - 1
                pairs = np.ix_(states, clicks)
                weights[m][pairs] *= round_.test_fraction
                weights[m][pairs] -= (1 - round_.test_fraction) * t[0]
                # Eve's state is tilted by each pair's own weight, which she is not told.
                own = round_.classes[m][pairs] if round_.tallied else key_classes[a]
                tilts = (1 - round_.test_fraction) * t[own] * np.ones((len(states),) * 2)
                self.keyed.append((m, states, np.tensordot(tilts, povm[clicks], 1)))
        self.scores = np.einsum("mij,jab->miab", weights, povm)[:, :, None]

    def excess(self, contraction):
        """The value, and its gradient in the contraction's conjugate."""
        out = (self.sent @ contraction.T).reshape(*self.sent.shape[:3], self.bob, EVE)
        slope = self.scores @ out
        value = self.rest - 1 + np.vdot(out, slope).real
        for m, states, kept in self.keyed:
            own = out[m, states].swapaxes(0, 1)
            present = np.flatnonzero(abs(kept @ own).max(axis=(1, 2, 3)) > 1e-30)
            own = own[present]
            guessed, gradient = guessing_weight(dagger(own) @ kept @ own, self.beta, turns=2)
            value += guessed.sum()
            slope[m][np.ix_(states, present)] += (kept @ own @ gradient).swapaxes(0, 1)
        gradient = slope.reshape(-1, self.bob * EVE).T @ self.sent.reshape(-1, self.inputs).conj()
        return value / self.beta, gradient / self.beta

    def of_any_matrix(self, flat):
        """Any A gives the isometry A(A†A)^(−½). Its last rows are what Eve blocks."""
        a, passed = flat.view(complex).reshape(-1, self.inputs), self.bob * EVE
        values, axes = np.linalg.eigh(dagger(a) @ a)
        roots = np.sqrt(values)
        normaliser = axes / roots @ dagger(axes)
        value, slope = self.excess(a[:passed] @ normaliser)
        inner = dagger(axes) @ dagger(a[:passed]) @ slope @ axes
        inner = (inner + dagger(inner)) / (np.outer(roots, roots) * np.add.outer(roots, roots))
        gradient = -a @ axes @ inner @ dagger(axes)
        gradient[:passed] += slope @ normaliser
        return value, 2 * gradient.ravel().view(float)

    def random(self, generator):
        a = generator.normal(size=(self.bob * EVE + self.inputs, 2 * self.inputs))
        a[: self.bob * EVE] *= 10 ** generator.uniform(-2, 1)
        return a.ravel()

    def searched(self, steps=250):
        """The highest value that a local search meets."""
        met = []

        def loss(flat):
            value, gradient = self.of_any_matrix(flat)
            met.append(value)
            # A gradient of 0 ends the search.
            return -value, -gradient * (value < BROKEN)

        start = np.random.default_rng(0).normal(
            size=2 * self.inputs * (self.bob * EVE + self.inputs)
        )
        options = {"maxfun": steps, "ftol": 0, "gtol": 0}
        minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
        return max(met)


class Pinned(Attacks):
    """Eve passes on single photons as often as the link does, and is free with all other pulses.

    A free search tends to end at blocking everything, which is worth about 0 under any plan. This
    one cannot, so it breaks plans that are only a little too high.
    """

    single = slice(1, 3)  # the inputs that are one photon, with no leak beside it

    def __init__(self, case, **real):
        super().__init__(case, **real)
        self.passed = case.transmittance
        self.worth = case.chances @ case.plan.bits_per_event * math.log(2)

    def start(self):
        """Near the honest channel, and in units of its amplitude."""
        a = 0.1 * np.random.default_rng(0).normal(size=(self.bob * EVE, 2 * self.inputs)).view(
            complex
        )
        first = 1 if self.bob > 2 else 0  # Bob's vacuum comes before his single photon
        a[:, self.single][[first * EVE, (first + 1) * EVE], [0, 1]] += 1
        return a

    def searched(self, steps=60):
        """The highest value that a search from the honest channel meets, over the plan's worth."""
        met, size, single = [], math.sqrt(2 * self.passed), self.single

        def loss(flat):
            a = flat.view(complex).reshape(-1, self.inputs).copy()
            norm = np.linalg.norm(a[:, single])
            unit = a[:, single] / norm
            a[:, single] = size * unit
            whole = np.vstack([a, np.eye(self.inputs)])
            value, gradient = self.of_any_matrix(whole.ravel().view(float))
            gradient = gradient.view(complex).reshape(whole.shape)[: len(a)]
            gradient[:, single] -= unit * np.vdot(unit, gradient[:, single]).real
            gradient[:, single] *= size / norm
            met.append(value / self.worth)
            return -met[-1], -gradient.ravel().view(float) / self.worth * (met[-1] < 100 * BROKEN)

        options = {"maxfun": steps, "ftol": 0}
        minimize(
            loss, self.start().ravel().view(float), jac=True, method="L-BFGS-B", options=options
        )
        return max(met)


class OnePhoton(Pinned):
    """She blocks all other pulses, which suits q = 1.

    `settings` has one factor on each detector's efficiency, since a mixture does no better than its
    best part.
    """

    single = slice(0, 2)

    @staticmethod
    def clicks(case, settings):
        stated = PROTOCOLS[case.described["protocol"]](case.described).receiver
        factors = np.ones(len(stated.detectors)) if settings is None else settings
        return real_povm(detuned(stated, factors, stated.dark_counts), 1)

    def __init__(self, case, **real):
        super().__init__(case, **real)
        self.sent = self.sent[:, :, 1:2, np.isin(np.arange(self.inputs) % INPUTS, (1, 2))]
        self.inputs = self.sent.shape[-1]
