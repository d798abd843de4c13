"""Mapping a function over chunks. No Ray is started here."""

from contextlib import contextmanager
from itertools import count, islice

import pytest

from decoysweep.parallel import fan_out as module
from decoysweep.parallel.fan_out import fan_out
from decoysweep.parallel.pools import InProcessPool


class Backwards(InProcessPool):
    window = 5

    def collect(self):
        self._queue.rotate(1)
        return super().collect()


@pytest.fixture
def pools(monkeypatch):
    """The `workers` of each Ray that was asked for."""
    asked = []

    @contextmanager
    def pool_for(_, workers, *__):
        asked.append(workers)
        yield Backwards()

    monkeypatch.setattr(module, "pool_for", pool_for)
    monkeypatch.setattr(module, "usable_cores", lambda: 2)
    return asked


def test_results_come_in_order_and_chunks_are_drawn_as_needed(pools):
    chunks = count()
    results = fan_out(str, chunks, workers=1)
    assert list(islice(results, 12)) == [str(n) for n in range(12)]
    results.close()
    assert next(chunks) <= 12 + Backwards.window and pools == [1]


@pytest.mark.parametrize("placement", [{}, {"use_ray": False}, {"workers": 1}])
def test_an_error_is_raised_in_its_turn_or_replaced(pools, placement):
    results = fan_out(int, "12x4", **placement)
    assert [next(results), next(results)] == [1, 2]
    with pytest.raises(ValueError, match="'x'"):
        next(results)
    replaced = fan_out(int, "12x4", on_error=lambda chunk, _: chunk, **placement)
    assert list(replaced) == [1, 2, "x", 4]


@pytest.mark.parametrize(("seconds", "rays"), [(0.1, []), (2, [None])])
@pytest.mark.parametrize("form", [list, iter])
def test_only_long_work_starts_ray(pools, monkeypatch, seconds, rays, form):
    monkeypatch.setattr(module.time, "thread_time", count(step=seconds).__next__)
    assert list(fan_out(abs, form(range(20)))) == list(range(20)) and pools == rays
