"""Checks a certificate in ball arithmetic, and so proves a key rate, a plan or a key length.

This folder shares no code with the solvers, and solves nothing. It rebuilds the problem from the
parameters. The certificate is only a hint: a bad one gives a rejection or a lower bound.

In a certificate, matrices are flattened by rows. A complex one lists its real parts and then its
imaginary parts. Multipliers y are by state and click outcome.

A `dual` has one entry for each tag:

    block, cutoff        The tag's number, and Alice's cutoff.
    photons              n for a Fock tag. Else null, with `vector`, `eigenvalue` and `separation`.
    source               V with ρ_A ≤ VV†. Null where the verifier builds it exactly.
    decoy_multipliers    λ, by bound (lower, upper), state, click outcome and intensity: the
                         signal, the decoys rising, and last any shared vacuum.
    vacuum_multipliers   The same for the target |0⟩, where the vacuum is shared. Else null.
    yield_multipliers, trace_multiplier    The key-rate dual: y, and Y < 0.
    terms                For each `announcement` and `bob_block`: `bob_factor`, L as `log_state`,
                         and M as `log_pinched`.

A `plan` has:

    beta, bits_per_event, leak_per_event   The plan, by class.
    weights              g_c, with g_0 = 0.
    cutoff, cut_share    Alice's cutoff, and the least r in a pulse's enclosure.
    intensity_rule       2 for today's enclosure of inexact intensities, or null for the simpler.
    any_phase            1 if a shifted decoy's coherent part is bounded for any phase.
    photon_yield         With discrete phases: about a photon's yield, which sets each r.
    side_cutoff, side_spacings   With patterning: the photons kept, and the two grids' steps.
    side_bounds          For each bound: R₀/ln r and a place on the grid, for the signals and then
                         for K, and then an R for each lag.
    side_picks           The bound of each state, click and level.
    leakage_shares       With leakage: x, by state, click and level.
    tags                 For each number of `photons`: `yield_multipliers`, `trace_multiplier` and
                         `terms`. y and Y have the sign opposite to a `dual`'s. With ranges, also
                         `sum_multipliers` by state and basis; `mode_shares`, which is x by state
                         and then by click and sum; `leakage_tilt` ρ; and `cost_floors` κ and
                         `key_ceilings` k by announcement.

A row's classes are 0, then the key classes by level and announcement, then every other click that
is announced, by level, state and outcome. Tallied rounds have no key classes, and every click is
announced. The levels are the signal and then `decoy_intensities`. An asymptotic `joint` row has a
`dual`'s intensities at equal probabilities, takes key from the signal alone, and discloses half
its rounds.
"""

from decoysdp.proof.balls import RejectedError
from decoysdp.proof.devices import PROTOCOLS
from decoysdp.proof.plan import prove_plan
from decoysdp.proof.rate import proved_rate

__all__ = ["PROTOCOLS", "RejectedError", "prove_plan", "proved_rate"]
