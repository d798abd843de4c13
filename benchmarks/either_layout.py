"""What the scaling benchmark needs of decoysweep, from this checkout or from 301a1ec."""

from importlib.util import find_spec

if find_spec("decoysweep.design"):
    from decoysweep.common.store.location import Location
    from decoysweep.design.folder import merger, task_merge
    from decoysweep.design.folder.packed import Packed, pack_tables
    from decoysweep.design.folder.schema import to_tables
    from decoysweep.design.folder.writer import open_writer
    from decoysweep.design.sweep import scheduler
    from decoysweep.design.sweep.task_sizes import Costs
    from decoysweep.inputs.specs.spec import load_spec
    from decoysweep.keyrate.point.point_graph import solve_points
    from decoysweep.keyrate.point.records import PointRows
    from decoysweep.parallel.pools import InProcessPool
    from decoysweep.parallel.ray_cluster.local import local_ray
else:
    from decoysweep.cluster.local import local_ray
    from decoysweep.evaluation.point_graph import solve_points
    from decoysweep.readers.specs.spec import load_spec
    from decoysweep.scheduling import scheduler
    from decoysweep.scheduling.pools import InProcessPool
    from decoysweep.scheduling.task_sizes import Costs
    from decoysweep.storage import writer as merger
    from decoysweep.storage.location import Location
    from decoysweep.storage.packed import Packed, pack_tables
    from decoysweep.storage.records import PointRows
    from decoysweep.storage.schema import to_tables
    from decoysweep.storage.writer import open_writer

    task_merge = None

__all__ = [
    "Costs",
    "InProcessPool",
    "Location",
    "Packed",
    "PointRows",
    "load_spec",
    "local_ray",
    "merger",
    "open_writer",
    "pack_tables",
    "scheduler",
    "solve_points",
    "task_merge",
    "to_tables",
]
