"""Checks a certificate in ball arithmetic, and so proves a key rate, a plan or a key length.

This folder shares no code with the solvers, and solves nothing. It rebuilds the problem from the
parameters. The certificate is only a hint: a bad one gives a rejection or a lower bound.
"""

from decoysdp.proof.balls import RejectedError
from decoysdp.proof.devices import PROTOCOLS
from decoysdp.proof.plan import prove_plan
from decoysdp.proof.rate import proved_rate

__all__ = ["PROTOCOLS", "RejectedError", "prove_plan", "proved_rate"]
