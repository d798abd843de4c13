"""Certified QKD key rates and key lengths for imperfectly phase-randomised lasers."""

from typing import TYPE_CHECKING

from decoysdp.errors import DecoyError, InputError
from decoysdp.lazy import lazy_attributes
from decoysweep.common.version import __version__ as __version__
from decoysweep.errors import ClusterError, FolderBusyError, StorageError

if TYPE_CHECKING:
    from decoysweep.common.bundled import example
    from decoysweep.design.explain.result import Explanation
    from decoysweep.design.explain.what_if import explain
    from decoysweep.design.jobs.jobs import (
        JobStatus,
        fetch_results,
        job_status,
        stop_job,
        submit_sweep,
    )
    from decoysweep.design.make_plan import make_plan
    from decoysweep.design.simulate import simulate_counts
    from decoysweep.design.sweep.run import SweepEstimate, SweepReport, estimate_sweep, run_sweep
    from decoysweep.keyrate.plans.key_plan import KeyPlan
    from decoysweep.keyrate.plans.reader import load_plan
    from decoysweep.keyrate.point.key_rate import KeyRate, key_rate
    from decoysweep.lab.bench.characterise import characterise
    from decoysweep.lab.bench.result import Characterisation
    from decoysweep.lab.block.results import KeyLength
    from decoysweep.lab.key_from_counts import key_from_counts
    from decoysweep.lab.length_from_counts import key_length_from_counts
    from decoysweep.lab.rate_from_counts import key_rate_from_counts
    from decoysweep.lab.scorer.score import BlockScore
    from decoysweep.lab.scorer.scorer import Scorer
    from decoysweep.results.export import export_csv, export_table
    from decoysweep.results.paper.export_methods import export_methods
    from decoysweep.results.plots import plot
    from decoysweep.results.report.writer import report
    from decoysweep.results.summary import annotate, summarise
    from decoysweep.results.tables import read_table
    from decoysweep.results.verification import verify

__all__ = [
    "BlockScore",
    "Characterisation",
    "ClusterError",
    "DecoyError",
    "Explanation",
    "FolderBusyError",
    "InputError",
    "JobStatus",
    "KeyLength",
    "KeyPlan",
    "KeyRate",
    "Scorer",
    "StorageError",
    "SweepEstimate",
    "SweepReport",
    "annotate",
    "characterise",
    "estimate_sweep",
    "example",
    "explain",
    "export_csv",
    "export_methods",
    "export_table",
    "fetch_results",
    "job_status",
    "key_from_counts",
    "key_length_from_counts",
    "key_rate",
    "key_rate_from_counts",
    "load_plan",
    "make_plan",
    "plot",
    "read_table",
    "report",
    "run_sweep",
    "simulate_counts",
    "stop_job",
    "submit_sweep",
    "summarise",
    "verify",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


# Names load on first use, so that the command line starts quickly.
__getattr__ = lazy_attributes(
    __name__,
    {
        "results.export": ("export_csv", "export_table"),
        "results.paper.export_methods": ("export_methods",),
        "results.plots": ("plot",),
        "results.summary": ("annotate", "summarise"),
        "results.tables": ("read_table",),
        "results.verification": ("verify",),
        "common.bundled": ("example",),
        "design.jobs.jobs": (
            "JobStatus",
            "fetch_results",
            "job_status",
            "stop_job",
            "submit_sweep",
        ),
        "design.explain.result": ("Explanation",),
        "design.explain.what_if": ("explain",),
        "design.make_plan": ("make_plan",),
        "lab.key_from_counts": ("key_from_counts",),
        "lab.length_from_counts": ("key_length_from_counts",),
        "keyrate.plans.key_plan": ("KeyPlan",),
        "keyrate.plans.reader": ("load_plan",),
        "lab.block.results": ("KeyLength",),
        "lab.rate_from_counts": ("key_rate_from_counts",),
        "results.report.writer": ("report",),
        "keyrate.point.key_rate": ("KeyRate", "key_rate"),
        "design.sweep.run": ("SweepEstimate", "SweepReport", "estimate_sweep", "run_sweep"),
        "design.simulate": ("simulate_counts",),
        "lab.bench.characterise": ("characterise",),
        "lab.bench.result": ("Characterisation",),
        "lab.scorer.scorer": ("Scorer",),
        "lab.scorer.score": ("BlockScore",),
    },
)
