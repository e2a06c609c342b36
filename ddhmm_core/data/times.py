"""Times in any spelling, with one order of day and month for the whole column."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.account import Account, quoted
from ddhmm_core.data.arrays import as_numbers, as_text, matches, present, without
from ddhmm_core.data.options import DateOrderError

NO_TIME = np.iinfo(np.int64).min
SECOND = 1_000_000
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND

_EPOCH = date(1970, 1, 1).toordinal()
_EARLIEST, _LATEST = 631_152_000, 4_102_444_800  # 1990 and 2100, in seconds.
_EXCEL_EPOCH = 25_569
_NO_DATE_FROM = 10**14
"""A number this large cannot be a date and time written without punctuation."""
_CLOCK = (
    r"^(?P<head>.*?[^\d]|)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?(?P<tail>.*)$"
)
_WITH_COLONS = (
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[ T]?(\d\d)(\d\d)(\d\d)(\D.*)?$", r"\1-\2-\3 \4:\5:\6\7"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[ T]?(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5"),
    (r"^([^:]+\s)(\d\d?)\.(\d\d)\.(\d\d)([.,]\d{1,9})?$", r"\1\2:\3:\4\5"),
    (r"^([^:]+\d\s+)(\d\d?)[.h](\d\d)$", r"\1\2:\3"),
)
_MONTHS = (
    "jan|ene|gen|jän", "feb|fév|fev", "m[aä]r|mrz|mrt", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1,
    "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10, "aedt": 11,
}  # fmt: skip
_TAIL = re.compile(
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|uhr)?\s*(?P<zone>[a-z]+)?\s*"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*(?:utc|\(.*\)|\[.*\])?"
    r"\s*(?P<year>\d{4})?"
)


@dataclass(frozen=True)
class Readings:
    """Times in microseconds, read day first and month first. `NO_TIME` where that fails."""

    day_first: np.ndarray
    month_first: np.ndarray
    local: np.ndarray
    """Which have no offset."""
    example: str = ""
    """A value whose two readings differ."""

    @property
    def readable(self) -> np.ndarray:
        return (self.day_first != NO_TIME) | (self.month_first != NO_TIME)

    def take(self, rows: np.ndarray) -> "Readings":
        first = self.day_first[rows]
        second = first if self.month_first is self.day_first else self.month_first[rows]
        return Readings(first, second, self.local[rows], self.example)

    def filled_from(self, other: "Readings") -> "Readings":
        """With unreadable times replaced by those of `other`."""
        own = self.readable
        return Readings(
            np.where(own, self.day_first, other.day_first),
            np.where(own, self.month_first, other.month_first),
            np.where(own, self.local, other.local),
            self.example or other.example,
        )

    def shifted(self, micros: np.ndarray) -> "Readings":
        one, other = (
            np.where(times == NO_TIME, NO_TIME, times + micros)
            for times in (self.day_first, self.month_first)
        )
        return Readings(one, other, self.local, self.example)


def _one_way(micros: np.ndarray, local: bool | np.ndarray) -> Readings:
    return Readings(micros, micros, np.broadcast_to(local, len(micros)))


def _typed(values: pa.Array) -> Readings:
    micros = values.cast(pa.timestamp("us", values.type.tz), safe=False).cast(pa.int64())
    numbers = pc.fill_null(micros, NO_TIME).to_numpy()
    sane = (numbers >= _EARLIEST * SECOND) & (numbers < _LATEST * SECOND)
    return _one_way(np.where(sane, numbers, NO_TIME), values.type.tz is None)


def read_times(values: pa.Array) -> Readings:
    if pa.types.is_timestamp(values.type):
        return _typed(values)
    if pa.types.is_integer(values.type) and (pc.min(values).as_py() or 0) >= _NO_DATE_FROM:
        return _from_numbers(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    text = as_text(values)
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        try:
            text[:20].cast(kind)  # Failing is slow on a whole batch.
            return _typed(text.cast(kind))
        except pa.ArrowInvalid:
            continue
    if (grouped := matches(text, r"^\d{1,3}([.,'\s\x{a0}\x{202f}]\d{3}){3,}$")).any():
        text = pc.if_else(grouped, pc.replace_substring_regex(text, r"\D", ""), text)
    numeric = matches(text, r"^\d+([.,]\d+)?(e\+?\d\d?)?$")
    numeric &= ~matches(text, r"^(199|20\d)\d[01]\d[0-3]\d(\d{4}|\d{6})?$")
    numbers = _from_numbers(as_numbers(pc.replace_substring(without(text, ~numeric), ",", ".")))
    if (numeric | ~present(text)).all():
        return numbers
    return numbers.filled_from(_from_words(without(text, numeric)))


def _from_numbers(numbers: np.ndarray) -> Readings:
    """Epoch times in any unit, whose ranges do not overlap, and spreadsheet serial numbers."""
    micros = np.full(len(numbers), NO_TIME)
    for unit in (1, 1e3, 1e6, 1e9):
        rows = (numbers >= _EARLIEST * unit) & (numbers < _LATEST * unit)
        micros[rows] = np.rint(numbers[rows] * (SECOND / unit))
    days = numbers - _EXCEL_EPOCH
    serial = (days >= _EARLIEST / 86400) & (days < _LATEST / 86400)
    micros[serial] = np.rint(days[serial] * (DAY / 1000)) * 1000
    return _one_way(micros, serial)


def _from_words(text: pa.Array) -> Readings:
    """Times in text. Arrow parses the time of day, and Python each distinct date and zone."""
    tidy = pc.replace_substring_regex(text, r"[\x{a0}\x{202f}]", " ")
    if not (matches(tidy, r"^[^+]*\d:\d\d") | ~present(tidy)).all():
        for pattern, replacement in _WITH_COLONS:
            tidy = pc.replace_substring_regex(tidy, pattern, replacement)
        tidy = pc.replace_substring_regex(tidy, "^([^:]+)$", r"\1 0:00")
    parts = pc.extract_regex(pc.utf8_lower(pc.fill_null(tidy, "0:00")), _CLOCK)
    field = {
        name: pc.fill_null(pc.struct_field(parts, name), "")
        for name in re.findall(r"<(\w+)>", _CLOCK)
    }
    hour, minute, second = (
        pc.utf8_lpad(field[name], 2, "0").cast(pa.int64()).to_numpy()
        for name in ("hour", "minute", "second")
    )
    fraction = pc.utf8_slice_codeunits(pc.utf8_rpad(field["fraction"], 6, "0"), 0, 6)
    around = pc.binary_join_element_wise(field["head"], field["tail"], "\n").dictionary_encode()
    known = np.array([_around_clock(value) for value in around.dictionary.to_pylist()], np.int64)
    day_first, month_first, half, local = known.reshape(-1, 4)[around.indices.to_numpy()].T
    valid = (hour < np.where(half >= 0, 13, 24)) & (minute < 60) & (second < 61)
    clock = np.where(half >= 0, hour % 12 + half, hour) * HOUR + minute * MINUTE + second * SECOND
    clock += fraction.cast(pa.int64()).to_numpy()
    one, other = (
        np.where(valid & (d != NO_TIME), d + clock, NO_TIME) for d in (day_first, month_first)
    )
    differ = np.flatnonzero(one != other)
    return Readings(one, other, local == 1, text[differ[0]].as_py() if len(differ) else "")


def _around_clock(text: str) -> tuple[int, int, int, bool]:
    """Midnight read day first and month first, 0 for am or 12 for pm or -1, and if it is local."""
    head, _, rest = text.partition("\n")
    tail = _TAIL.fullmatch(" ".join(rest.split())) if len(text) < 120 else None
    if not tail or (tail["zone"] and tail["zone"] not in _ZONES):
        return NO_TIME, NO_TIME, -1, True
    offset = _ZONES.get(tail["zone"], 0) * HOUR
    if tail["sign"]:
        size = int(tail["hours"]) * HOUR + int(tail["minutes"] or 0) * MINUTE
        offset = size if tail["sign"] == "+" else -size
    one, other = (
        NO_TIME if day is None else day * DAY - offset
        for day in _days(f"{head} {tail['year'] or ''}")
    )
    half = {"a": 0, "p": 12}.get(tail["half"], -1)
    if marker := re.search("(上午|午前|오전)|下午|午後|오후", head):
        half = 0 if marker[1] else 12
    return one, other, half, not (tail["zone"] or tail["sign"])


def _days(text: str) -> tuple[int | None, int | None]:
    """Days since 1970, read day first and month first."""
    numbers = re.findall(r"[0-9]+", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) == 2:
        words = re.findall(r"[^\W\d_]{3,}", text)[::-1]  # A weekday comes before the month.
        months = [n for w in words for n, names in enumerate(_MONTHS, 1) if re.match(names, w)]
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return (_day(year, str(months[0]), day) if months else None,) * 2
    if len(numbers) != 3:
        return None, None
    a, b, c = numbers
    if len(a) == 4:
        return (_day(a, b, c),) * 2
    return _day(c, b, a), _day(c, a, b)


def _day(year: str, month: str, day: str) -> int | None:
    number = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 90 else 1900)
    try:
        days = date(number, int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None
    return days if 1990 <= number < 2100 else None


def choose_order(parts: list[Readings], day_first: bool | None, account: Account) -> bool | None:
    """Whether the day comes first, or None if it makes no difference."""
    example = next((part.example for part in parts if part.example), "")
    if not any((part.day_first != part.month_first).any() for part in parts):
        return day_first
    only_day = sum(((p.day_first != NO_TIME) & (p.month_first == NO_TIME)).sum() for p in parts)
    only_month = sum(((p.month_first != NO_TIME) & (p.day_first == NO_TIME)).sum() for p in parts)
    ask = "Say which comes first (--day-first or --month-first)."
    if day_first is not None:
        against, agree = (only_month, only_day) if day_first else (only_day, only_month)
        if against > agree:
            raise DateOrderError(
                f"{against:,} dates are impossible with the {'day' if day_first else 'month'} "
                f"first. Choose the other order (--{'month' if day_first else 'day'}-first)."
            )
        return day_first
    if only_day and only_month:
        raise DateOrderError(
            f"The dates are mixed: {only_day:,} can only be read with the day first and "
            f"{only_month:,} only with the month first. Export them in one format. {ask} "
            "Dates that do not fit are then left out."
        )
    if only_day or only_month:
        return bool(only_day)
    if re.search(r"\d\.\s?\d\d?\.\s?\d", example.split(":")[0][:12]):
        account.warn(
            f"Dates such as {quoted([example])} were read with the day first, as is usual with "
            "dots. If the month comes first, say so (--month-first)."
        )
        return True
    raise DateOrderError(
        f"The dates are ambiguous: in {quoted([example])} either the day or the month could "
        f"come first. {ask}"
    )


def in_utc(part: Readings, day_first: bool | None, zone: str) -> np.ndarray:
    """The chosen reading, with times that have no offset taken to be in `zone`."""
    micros = part.month_first if day_first is False else part.day_first
    if zone == "UTC" or not part.local.any():
        return micros
    # The hour that comes twice in autumn is taken as the first; the one spring skips moves on.
    zoned = pd.DatetimeIndex(micros.view("M8[us]")).tz_localize(
        zone, ambiguous=np.ones(len(micros), bool), nonexistent=pd.Timedelta(hours=1)
    )
    return np.where(part.local, zoned.as_unit("us").asi8, micros)
