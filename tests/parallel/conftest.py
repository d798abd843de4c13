import os
import socket
import sys
from pathlib import Path
from unittest.mock import patch

import pytest

from decoysweep.parallel.ray_cluster.local import loopback_guard


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def closed_port():
    return free_port()


@pytest.fixture(scope="module")
def cluster():
    """A head with no CPUs and two worker nodes. Commands started meanwhile inherit its settings."""
    with loopback_guard() as settings, patch.dict(os.environ, settings):
        from ray.cluster_utils import Cluster

        os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        # The nodes must get users' modules from the job, and not from this process's path.
        del os.environ["PYTHONPATH"]
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        os.environ["SECONDS_PER_POINT"] = "0.4"
        port, small = free_port(), {"object_store_memory": 100 * 2**20}
        quick_to_notice = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 1000}
        head = {
            "num_cpus": 0,
            "include_dashboard": True,
            "dashboard_port": port,
            "_system_config": quick_to_notice,
        }
        nodes = Cluster(initialize_head=True, head_node_args=head | small)
        try:
            nodes.add_worker = lambda: nodes.add_node(num_cpus=1, **small)
            nodes.settings = settings
            nodes.home = Path(settings["HOME"])
            nodes.add_worker(), nodes.add_worker()
            nodes.url = f"http://127.0.0.1:{port}"
            yield nodes
        finally:
            nodes.shutdown()
