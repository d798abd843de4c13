"""The same problems for general-purpose solvers, written the textbook way.

The benchmarks time these, and the tests use them as a second formulation. They give the solvers'
primal values, which prove nothing.
"""

import warnings
from collections.abc import Callable
from functools import partial

import cvxpy
import numpy as np
import qics

from decoysdp import Protocol
from decoysdp.decoy.povm_problem import EffectSdps
from decoysdp.decoy.yields import Yields
from decoysdp.numerics.linalg import Array, hermitian_basis
from decoysdp.source.tags import Tag


def clarabel_effects(problems: EffectSdps) -> Array:
    """min sign·⟨ψ|E|ψ⟩ for each problem, with E = S^½ Ẽ S^½."""
    values = np.zeros(len(problems.signs))
    for k in np.flatnonzero(problems.ceilings > problems.tolerances):
        lower, upper, scale = problems.lower[k], problems.upper[k], problems.ceilings[k]
        roots = np.sqrt(problems.natural_sizes()[k])
        scaling = np.outer(roots, roots)
        scaled = cvxpy.Variable(scaling.shape, PSD=True)
        constraints = [np.eye(len(roots)) - cvxpy.multiply(scaling, scaled) >> 0]
        for state, low, high in zip(problems.states, lower, upper, strict=True):
            seen = cvxpy.sum(cvxpy.multiply(state * scaling / high, scaled))
            constraints += [seen >= max(low, 0) / high, seen <= 1]
        target = roots * problems.target / np.sqrt(scale)
        objective = cvxpy.Minimize(problems.signs[k] * target @ scaled @ target)
        values[k] = scale * _solved(cvxpy.Problem(objective, constraints))
    return values


def dense_choi_yield(
    states: Array, target: Array, povm: Array, lower: Array, upper: Array, outcome: int, sign: int
) -> float:
    """dimReducDecoySDP as printed: one dense Choi matrix, with no blocks and no scaling."""
    inputs, outputs = len(target), povm.shape[-1]
    choi = cvxpy.Variable((inputs * outputs,) * 2, PSD=True)
    constraints = [np.eye(inputs) - cvxpy.partial_trace(choi, (inputs, outputs), 1) >> 0]
    for state, lows, highs in zip(states, lower, upper, strict=True):
        for element, low, high in zip(povm, lows, highs, strict=True):
            seen = cvxpy.sum(cvxpy.multiply(np.kron(state, element), choi))
            constraints += [seen >= low, seen <= high]
    wanted = cvxpy.sum(cvxpy.multiply(np.kron(np.outer(target, target), povm[outcome]), choi))
    return sign * _solved(cvxpy.Problem(cvxpy.Minimize(sign * wanted), constraints))


def _solved(problem: cvxpy.Problem) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem.solve(solver="CLARABEL", max_threads=1)
        except cvxpy.SolverError:
            return np.nan
    return problem.value


def qics_problem(protocol: Protocol, tag: Tag, yields: Yields) -> Callable[[], float]:
    """The key-rate SDP over ρ_AB itself, with one flag per outcome. Call the result for bits."""
    chances = protocol.probabilities
    overlaps = protocol.modes @ protocol.modes.T
    gram = sum(weight * overlaps**n for n, weight in enumerate(tag.vector**2))
    spectrum, support = np.linalg.eigh(np.sqrt(np.outer(chances, chances)) * gram)
    if tag.photons is not None:
        spectrum, support = spectrum[-tag.photons - 1 :], support[:, -tag.photons - 1 :]
    scale = float(chances @ yields.upper[:, 1:].sum(axis=1))
    # Bob's vacuum block can hold all the weight, and each other block about the yield.
    blocks = [
        (block[1:], 1 if block.shape[1] == 1 and protocol.cross_clicks else scale)
        for block in protocol.povm
        if block[1:].any()
    ]
    states, clicks, rank = len(chances), len(blocks[0][0]), len(spectrum)
    terms = [(b, a) for b in range(len(blocks)) for a in protocol.announcements]
    bases = [hermitian_basis(rank * block.shape[1], False) for block, _ in blocks]
    flag_count = states * clicks if protocol.cross_clicks else 0
    starts = np.cumsum([len(terms), *map(len, bases), flag_count])

    def columns(block: int, matrices: Array) -> Array:
        result = np.zeros((matrices[0].size, starts[-1]))
        result[:, starts[block] : starts[block + 1]] = matrices.reshape(len(matrices), -1).T
        return result

    cones, maps, seen, marginal = [], [], 0, 0
    costs = np.zeros((starts[-1], 1))
    for number, (b, announcement) in enumerate(terms):
        kept = sum(blocks[b][0][j - 1] for j in announcement.outcomes)
        size = np.linalg.norm(kept, 2)
        kraus = np.kron(support[list(announcement.states)], np.linalg.cholesky(kept / size).T)
        cones.append(partial(qics.cones.QuantKeyDist, [kraus], 2))
        maps += [np.eye(starts[-1])[[number]], columns(b, bases[b])]
        costs[number] = size * blocks[b][1] / scale
    for b, (block, size) in enumerate(blocks):
        rows = np.array([np.kron(np.outer(row, row), each) for row in support for each in block])
        seen += columns(b, np.einsum("rab,kab->kr", rows, bases[b])) * size / scale
        split = bases[b].reshape(-1, rank, block.shape[1], rank, block.shape[1])
        marginal += columns(b, np.einsum("kabcb->kac", split)) * size

    flags = np.eye(starts[-1])[starts[-2] :]
    positive = [flags]
    if cross := protocol.cross_clicks:
        seen += flags
        each = flags.reshape(states, clicks, -1)
        positive.append(each[:, cross.outcome - 1] - cross.probability * each.sum(axis=1))
    lower, upper = (
        (chances[:, None] * y[:, 1:]).ravel() / scale for y in (yields.lower, yields.upper)
    )
    cones += [
        partial(qics.cones.NonNegOrthant, sum(map(len, positive)) + 2 * len(seen)),
        partial(qics.cones.PosSemidefinite, rank),
    ]
    whitening = np.outer(*2 * [1 / np.sqrt(spectrum + tag.error)]).reshape(-1, 1)
    matrix = np.vstack([*maps, *positive, seen, -seen, -whitening * marginal])
    offsets = np.concatenate([-lower, upper + 1e-12, np.eye(rank).ravel()])
    offsets = np.append(np.zeros(len(matrix) - len(offsets)), offsets)[:, None]

    def solve() -> float:
        # A cone keeps state from a solve, so each one gets new cones.
        model = qics.Model(c=costs, G=-matrix, h=offsets, cones=[make() for make in cones])
        return float(qics.Solver(model, verbose=0).solve()["p_obj"] * scale / np.log(2))

    return solve
