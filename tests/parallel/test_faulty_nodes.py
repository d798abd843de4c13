"""The pool's policy, on a cluster that is make-believe."""

import random
from collections import deque
from itertools import count

import pytest
import yaml

from decoysdp.errors import SolverUnavailableError
from decoysweep import ClusterError
from decoysweep.design.sweep.scheduler import Scheduler
from decoysweep.errors import TaskCrashedError
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.parallel import cluster_pool, node_health
from decoysweep.parallel.cluster_pool import ClusterPool
from decoysweep.parallel.nodes import Done, Faulty, Lost, Node
from decoysweep.parallel.ordered import in_order
from helpers import ROOT


def sound(node, number, cpus):
    return Done(node, number)


def lacking(node, number, cpus):
    return Faulty(node, "ModuleNotFoundError: No module named 'scipy'")


def crashing(node, number, cpus):
    return Lost("crash", "WorkerCrashedError")


def starved(node, number, cpus):
    return Lost("memory", "OutOfMemoryError", node)


class Pretended:
    """Each node is a function of a job's number, or of None for a probe. Faulty ones are quick."""

    def __init__(self, **behaviours):
        self.behaviours, self.queue, self.runs = behaviours, deque(), []
        self._handles, self._chooser, self._cancelled = count(), random.Random(0), set()

    def nodes(self):
        return {node: Node(f"host-{node}", 4) for node in self.behaviours}

    def send(self, job, avoided, cpus):
        self.queue.append((next(self._handles), job.arguments[0], avoided, cpus))
        return self.queue[-1][0]

    def probe(self, node):
        self.queue.appendleft((next(self._handles), None, self.behaviours.keys() - {node}, 0))
        return self.queue[0][0]

    def cancel(self, handle):
        self._cancelled.add(handle)

    def wait(self):
        assert next(self._handles) < 20_000, "this would go on for ever"
        if not self.queue:
            return []
        handle, number, avoided, cpus = entry = self.queue.popleft()
        if handle in self._cancelled:
            return [(handle, Lost("gone", "TaskCancelledError"))]
        if nodes := sorted(self.behaviours.keys() - avoided):
            weights = [1 if self.behaviours[node] is sound else 20 for node in nodes]
            [node] = self._chooser.choices(nodes, weights)
            self.runs.append((node, number))
            if outcome := self.behaviours[node](node, number, cpus):
                return [(handle, outcome)]
        self.queue.append(entry)
        return []


def results(cluster, jobs=100):
    pool = ClusterPool(cluster, can_grow=False)
    return [result for _, result in in_order(pool, abs, range(jobs), lambda: None)]


@pytest.mark.parametrize("fault", [lacking, crashing, starved])
@pytest.mark.parametrize("faulty", ["b", "bcdef"])
def test_faulty_nodes_are_named_and_cost_no_job(caplog, fault, faulty):
    cluster = Pretended(a=sound, **dict.fromkeys(faulty, fault))
    assert results(cluster) == list(range(100))
    assert [caplog.text.count(f"host-{node}") for node in "a" + faulty] == [0] + [1] * len(faulty)
    assert fault is starved or {node for node, _ in cluster.runs[-30:]} == {"a"}


def test_a_node_that_breaks_just_after_a_round_of_probes_costs_no_job():
    def breaking(node, number, cpus):
        return (crashing if number == 0 or len(cluster.runs) > 60 else sound)(node, number, cpus)

    cluster = Pretended(a=sound, b=breaking)
    assert results(cluster)[1:] == list(range(1, 100))


@pytest.mark.parametrize(
    ("fault", "words"), [(lacking, "scipy"), (crashing, "Crashed"), (starved, "memory")]
)
def test_with_no_sound_node_the_work_stops_and_names_one(fault, words):
    with pytest.raises(ClusterError, match=words) as raised:
        results(Pretended(a=fault, b=fault))
    assert "host-a" in str(raised.value)


def test_a_licence_that_no_node_has_is_the_solvers_error():
    with pytest.raises(SolverUnavailableError, match=r"host-a.*PTON"):
        results(Pretended(a=lambda node, *_: Faulty(node, "SolverUnavailableError: no PTON")))


@pytest.mark.parametrize("fault", [crashing, starved, lambda *_: Lost("gone", "NodeDiedError")])
def test_a_job_that_kills_whatever_runs_it_fails_alone_and_in_the_end(fault):
    def node(name, number, cpus):
        return (fault if number == 7 else sound)(name, number, cpus)

    cluster = Pretended(a=node, b=node)
    found = results(cluster)
    assert isinstance(found.pop(7), TaskCrashedError) and found == [*range(7), *range(8, 100)]
    assert 3 <= sum(number == 7 for _, number in cluster.runs) <= 12


def test_a_job_that_needs_a_nodes_whole_memory_gets_it():
    def node(name, number, cpus):
        return (starved if number == 7 and cpus < 4 else sound)(name, number, cpus)

    assert results(Pretended(a=node)) == list(range(100))


def test_a_retry_does_not_wait_for_a_node_that_has_gone(monkeypatch):
    def mending(node, number, cpus):
        if number is None:
            cluster.behaviours.pop("b", None)
        return (sound if len(cluster.behaviours) == 1 else starved)(node, number, cpus)

    monkeypatch.setattr(cluster_pool, "_LOOK_SECONDS", 0)
    cluster = Pretended(a=mending, b=lambda *_: None)
    assert results(cluster, 1) == [0]


def test_a_node_that_never_answers_does_not_hold_up_a_verdict(monkeypatch, caplog):
    monkeypatch.setattr(node_health, "_ANSWER_SECONDS", 0.02)
    cluster = Pretended(a=lambda node, number, _: None if number is None else crashing(node, 0, 1))
    cluster._handles = count(-(10**7))
    [error] = results(cluster, 1)
    assert isinstance(error, TaskCrashedError) and "host-a has not passed" in caplog.text


@pytest.mark.parametrize(("points", "can_grow", "nodes"), [(1000, 1, 16), (5, 1, 1), (1000, 0, 1)])
def test_an_empty_cluster_sees_at_once_how_many_nodes_the_work_is_worth(points, can_grow, nodes):
    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    assert config["upscaling_speed"] >= config["max_workers"] == 16
    cluster = Pretended()
    spec = load_spec({"distance_km": range(points), "loss_db": range(400)})
    turns = iter(Scheduler(ClusterPool(cluster, can_grow), spec.ranges()))
    for _ in range(5):
        assert next(turns) == []
    assert min(-(-len(cluster.queue) // 32), 16) == nodes
