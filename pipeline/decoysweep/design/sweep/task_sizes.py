"""What the points of a kind cost, and how many of them make a task."""

from decoysweep.inputs.specs.grid_range import Kind

# Long enough to share arrays, and short enough to lose to a signal.
_TASK_SECONDS = 3.0
# On a large cluster tasks grow, so that the driver sees about this many a second. Even the last
# ones come no faster than the second figure, beyond which workers would wait for the driver.
_USUAL_TASKS_PER_SECOND, _MOST_TASKS_PER_SECOND = 300, 500
_MOST_POINTS = 256
# One quick point, such as one with no key, says little about the next hundred.
_GROWTH = 8
_GUESSED_SECONDS = 0.1


class Costs:
    """The seconds that a point of each kind has lately taken."""

    def __init__(self) -> None:
        self._seconds: dict[Kind, float] = {}
        self._timed: dict[Kind, int] = {}

    def note(self, kind: Kind, points: int, seconds: float) -> None:
        each = max(seconds / points, _TASK_SECONDS / _MOST_POINTS)
        self._seconds[kind] = (self._seconds.get(kind, each) + each) / 2
        self._timed[kind] = self._timed.get(kind, 0) + points

    def is_timed(self, kind: Kind) -> bool:
        """Whether enough of its points are timed for a task of any size."""
        return _GROWTH * self._timed.get(kind, 0) >= _MOST_POINTS

    def seconds(self, kind: Kind) -> float:
        return self._seconds.get(kind, _GUESSED_SECONDS)

    def batch_size(self, kind: Kind, remaining: int, cores: int) -> int:
        """Batches shrink towards the end, so that no worker is left with a long last one."""
        if kind not in self._timed:
            return 1
        each = self._seconds[kind]
        usual = max(_TASK_SECONDS, cores / _USUAL_TASKS_PER_SECOND) / each
        fair_share = remaining if cores == 1 else remaining / (cores + 2) + 0.5
        size = max(min(usual, fair_share), cores / _MOST_TASKS_PER_SECOND / each)
        return max(1, min(round(size), _MOST_POINTS, _GROWTH * self._timed[kind]))
