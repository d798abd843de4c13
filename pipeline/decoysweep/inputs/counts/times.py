"""The times of a log's blocks, in seconds, however they are written."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime

from decoysweep.common.text import shorten
from decoysweep.inputs.formats.titles import SECONDS, time_unit, unit_of

_DAY = 86_400.0
_AMOUNT = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?) ?([^\W\d]*)", re.I)
_CLOCK = re.compile(
    r"(?i)(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
)
_ZONE = re.compile(r"(?<=[\dMm]) ?(Z|UTC|GMT|[A-Z]{1,3}T|MES?Z|MSK)? ?([-+]\d\d?(?::?\d\d)?)?$")
_HOURS_AHEAD = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_HOURS_AHEAD |= {"EET": 2, "EEST": 3, "MSK": 3, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9}
_HOURS_AHEAD |= {"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_DATE = re.compile(r"(\d{1,4})([-./ ])(\d\d?|[A-Za-z]{3,9})\2(\d{1,4})(?:[T ,_]+|$)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPELLINGS = (
    (re.compile(r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?"), r"\1-\2-\3 "),
    (re.compile(r"^(?:[A-Za-z]{3},? )?([A-Za-z]{3,9})\.? +(\d\d?),? (\d{4})"), r"\2 \1 \3"),
    (re.compile(r"(?<![\d.,])(\d\d?) ?h ?([0-5]\d)$"), r"\1:\2:00"),
    (re.compile(r"(?<=\d) ?(秒|с|сек\.?)$"), " s"),
)
# A count from 1970 tells its unit by its size. pandas writes milliseconds, under any title.
_SINCE_1970 = ((1e17, "ns"), (1e14, "µs"), (1e11, "ms"))


def read_times(stamps: Mapping[str, str], title: str) -> tuple[dict[str, float], list[str]]:
    """Read a column of times. A date counts from 1970, in UTC unless it has a zone.

    Args:
        stamps: By block, as they are written.
        title: The column's, which may give a unit.

    Returns:
        The seconds of the blocks whose time can be read, and notes on all that was assumed or lost.
    """
    column, times, lost = _Column(stamps.values(), title), {}, []
    for name, text in stamps.items():
        try:
            if not math.isfinite(seconds := column.seconds(text)):
                raise ValueError
            times[name] = seconds
        except (ValueError, LookupError, OverflowError):
            lost.append(text)
    notes = list(column.assumed)
    if lost:
        notes.append(
            f"The time {shorten(lost[0])} cannot be read with certainty, so {len(lost):,} of "
            f"{len(stamps):,} blocks have none. Write seconds, or a date as 2026-10-20 10:00:00."
        )
    return times, notes


class _Column:
    def __init__(self, texts: Iterable[str], title: str) -> None:
        self.assumed: dict[str, None] = {}
        self._title, self._unit, self._texts = title, time_unit(title), list(texts)
        self._midnight, self._last_clock = 0.0, 0.0
        self._day_is_first: bool | None = None
        grouped = [x for x in self._texts if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", x)]
        # 1,000 after 990 is a thousand, and after 0,500 it is one.
        self._has_thousands = any(x.count(",") > 1 for x in grouped) or (
            0 < len(grouped) < len(self._texts)
            and len(grouped) + sum(x.isdigit() and len(x) < 4 for x in self._texts)
            == len(self._texts)
            and any(x.isdigit() and len(x) == 3 for x in self._texts)
        )

    def seconds(self, text: str) -> float:
        for spelling, usual in () if text.isdigit() else _SPELLINGS:
            text = spelling.sub(usual, text).strip()
        if re.fullmatch(r"20\d\d[01]\d[0-3]\d[T_ -]?[0-2]\d[0-5]\d[0-5]\dZ?", text):
            moment = datetime.strptime(re.sub(r"\D", "", text), "%Y%m%d%H%M%S")
            return moment.replace(tzinfo=UTC).timestamp()
        if amount := _AMOUNT.fullmatch(text.replace(",", "") if self._has_thousands else text):
            return self._amount(float(amount[1].replace(",", ".")), amount[2])
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        date = _DATE.match(text)
        clock, ahead = _without_zone(text[date.end() :] if date else text)
        if date:
            return self._date(date) + (_clock(clock) if clock else 0) - ahead
        return self._time_of_day(clock) - ahead

    def _amount(self, value: float, unit: str) -> float:
        if unit:
            return value * SECONDS[unit.lower()]
        if self._unit in (None, "s"):
            for least, unit in _SINCE_1970:
                if value >= least:
                    self.assumed[f"The times are so large that they are {unit} since 1970."] = None
                    return value / round(1 / SECONDS[unit])
        if self._unit is None:
            if unit_of(self._title):
                raise ValueError
            self.assumed[f"The times under {shorten(self._title)} are taken as seconds."] = None
        return value * SECONDS[self._unit or "s"]

    def _time_of_day(self, text: str) -> float:
        seconds = _clock(text)
        if text.count(":") == 1:
            is_minutes = bool(re.search(r"(?i)m+:s|min", self._title))
            said = "minutes and seconds" if is_minutes else "hours and minutes"
            self.assumed[f"Times with one colon are taken as {said}."] = None
            seconds /= 60 if is_minutes else 1
        if seconds < self._last_clock - _DAY / 2:
            self._midnight += _DAY
        self._last_clock = seconds
        self.assumed["Clock times with no date count from the first block's midnight."] = None
        return self._midnight + seconds

    def _date(self, date: re.Match[str]) -> float:
        first, mark, middle, last = date.groups()
        month = int(middle) if middle.isdigit() else 1 + _MONTHS.index(middle[:3].lower())
        if len(first) == 4:
            year, day = int(first), int(last)
        elif len(last) != 4:
            raise ValueError
        elif mark == "." or not middle.isdigit() or self._has_day_first():
            year, day = int(last), int(first)
        else:
            year, month, day = int(last), int(first), month
        return datetime(year, month, day, tzinfo=UTC).timestamp()

    def _has_day_first(self) -> bool:
        """01/02/2026 is read only where another date of the column shows the order."""
        if self._day_is_first is None:
            dates = (x for x in map(_DATE.match, self._texts) if x and x[3].isdigit())
            orders = {int(x[1]) > 12 for x in dates if 12 < max(int(x[1]), int(x[3])) < 32}
            self._texts = []
            if len(orders) != 1:
                raise ValueError
            self._day_is_first = orders.pop()
        return self._day_is_first


def _without_zone(text: str) -> tuple[str, float]:
    """With the seconds by which its zone is ahead of UTC."""
    if not (zone := _ZONE.search(text)):
        return text, 0.0
    hours = float(_HOURS_AHEAD[zone[1]]) if zone[1] else 0.0
    if offset := re.fullmatch(r"([-+])(\d\d?):?(\d\d)?", zone[2] or ""):
        hours += (int(offset[2]) + int(offset[3] or 0) / 60) * (1 if offset[1] == "+" else -1)
    return text[: zone.start()], 3600 * hours


def _clock(text: str) -> float:
    if not (found := _CLOCK.fullmatch(text)):
        raise ValueError
    days, hours, minutes, seconds = (
        float((x or "0").replace(",", ".")) for x in found.groups()[:4]
    )
    if found[5]:
        hours = hours % 12 + 12 * (found[5].lower() == "p")
    return days * _DAY + hours * 3600 + minutes * 60 + seconds
