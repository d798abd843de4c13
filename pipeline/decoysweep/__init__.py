"""Certified QKD key rates and key lengths for imperfectly phase-randomised lasers."""

from typing import TYPE_CHECKING

from decoysdp.errors import DecoyError, InputError
from decoysdp.lazy import lazy_attributes
from decoysweep.common.version import __version__ as __version__
from decoysweep.errors import ClusterError, FolderBusyError, StorageError

if TYPE_CHECKING:
    from decoysweep.analysis.export import export_csv
    from decoysweep.analysis.plots import plot
    from decoysweep.analysis.summary import annotate, summarise
    from decoysweep.analysis.tables import read_table
    from decoysweep.analysis.verification import verify
    from decoysweep.blocks.asymptotic_rate import key_rate_from_counts
    from decoysweep.blocks.key_length import key_length_from_counts
    from decoysweep.blocks.results import KeyLength
    from decoysweep.bundled import example
    from decoysweep.cluster.jobs import JobStatus, fetch_results, job_status, stop_job, submit_sweep
    from decoysweep.explanation.result import Explanation
    from decoysweep.explanation.what_if import explain
    from decoysweep.logs.key import key_from_counts
    from decoysweep.plans.from_spec import make_plan
    from decoysweep.plans.key_plan import KeyPlan
    from decoysweep.plans.reader import load_plan
    from decoysweep.reporting.writer import report
    from decoysweep.single import KeyRate, key_rate
    from decoysweep.sweep import SweepEstimate, SweepReport, estimate_sweep, run_sweep

__all__ = [
    "ClusterError",
    "DecoyError",
    "Explanation",
    "FolderBusyError",
    "InputError",
    "JobStatus",
    "KeyLength",
    "KeyPlan",
    "KeyRate",
    "StorageError",
    "SweepEstimate",
    "SweepReport",
    "annotate",
    "estimate_sweep",
    "example",
    "explain",
    "export_csv",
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
        "analysis.export": ("export_csv",),
        "analysis.plots": ("plot",),
        "analysis.summary": ("annotate", "summarise"),
        "analysis.tables": ("read_table",),
        "analysis.verification": ("verify",),
        "bundled": ("example",),
        "cluster.jobs": ("JobStatus", "fetch_results", "job_status", "stop_job", "submit_sweep"),
        "explanation.result": ("Explanation",),
        "explanation.what_if": ("explain",),
        "plans.from_spec": ("make_plan",),
        "logs.key": ("key_from_counts",),
        "blocks.key_length": ("key_length_from_counts",),
        "plans.key_plan": ("KeyPlan",),
        "plans.reader": ("load_plan",),
        "blocks.results": ("KeyLength",),
        "blocks.asymptotic_rate": ("key_rate_from_counts",),
        "reporting.writer": ("report",),
        "single": ("KeyRate", "key_rate"),
        "sweep": ("SweepEstimate", "SweepReport", "estimate_sweep", "run_sweep"),
    },
)
