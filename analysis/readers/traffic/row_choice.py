"""Which rows of a table count: `--where`, and a question if it mixes senders or events."""

import re
import shlex
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.errors import InputError, quoted
from analysis.readers.measurement import Measurement
from analysis.readers.traffic.columns import SOURCE_NAMES, Columns, find_columns, words_of
from analysis.readers.traffic.records import TraceOptions
from sim.support.numeric import Bools

_EVENT_NAMES = r"(event|action|direction|dir|layer)( ?(type|kind|name))?"
_EVENT_WORDS = (
    r"[tr]x|sen[dt]|recv|rcvd|received?|drop(ped)?|(en|de)q(ueued?)?|forward(ed)?|fwd|"
    r"arrival|arrived?|depart(ure)?|(up|down)(link)?|[ud]l|(in|out)(bound|coming|going)?|"
    r"ack|rts|cts|beacon|agt|rtr"
)
_EVENT_LETTERS = r"[-+srdfth]"
_NODE = r"_\d+_|(node|ue|sta|dev(ice)?|sensor|host)[-_ ]?\[?\d+\]?"
_ADDRESS = r"\d+(\.\d+){3}|[0-9a-f]{0,4}(:[0-9a-f]{0,4}){5,7}|[0-9a-f:]*::[0-9a-f:]*"
_MOST_KINDS = 20
_MOST_VALUES = 1000
_MOST_LISTED = 12


class RowChoice:
    """`columns` are the table's, with samples from the chosen rows alone.

    `own_options` names the option that stands for `--where` on a column, in a known format.
    """

    def __init__(
        self, file: Measurement, options: TraceOptions, own_options: dict[str, str] | None = None
    ) -> None:
        self._file = file
        self._options = options
        self._own_options = own_options or {}
        self._all = find_columns(file.path, file.head, options.kind)
        self._wanted: dict[int, list[str]] = {}
        self._merged: set[int] = set()
        for condition in options.where or ():
            name, mark, values = condition.partition("=")
            if not mark:
                raise InputError(f"--where: write {quoted(condition)} as COLUMN=VALUE")
            if values.strip().lower() == "all":
                self._merged.add(self._place(name))
            else:
                wanted = pa.array([values, *values.split(",")])
                self._wanted[self._place(name)] = _plain(wanted).to_pylist()
        self._watched: dict[int, str] = {}
        self._values: dict[int, dict[str, None]] = {}
        self._kept = 0
        self._seen = 0
        self._is_in_head = self._matches(
            {place: self._in_head(place) for place in self._wanted}, len(self._all.rows)
        )
        self.columns: Columns = self._all.narrowed(self._is_in_head)

    @property
    def places(self) -> tuple[int, ...]:
        """Of the cells that it needs."""
        return (*self._wanted, *self._watched)

    @property
    def joins_sources(self) -> bool:
        """Whether the user asked for several values of a column at once."""
        return bool(self._merged) or any(len(values) > 2 for values in self._wanted.values())

    def watch(self, columns: dict[str, str] | None = None) -> None:
        """Watch for a mixture, and then "ask" or "tell": in those columns, or in any likely one."""
        if columns is None:
            watched = {place: self._response(place) for place in range(self._all.width)}
        else:
            watched = {self._place(name): response for name, response in columns.items()}
        settled = {*self._wanted, *self._merged}
        self._watched = {
            place: response
            for place, response in watched.items()
            if response and place not in settled
        }

    def ask_about_the_first_rows(self) -> None:
        for place, response in self._watched.items():
            values = _distinct(self._in_head(place).filter(self._is_in_head))
            if response == "ask" and len(values) > 1:
                raise self._file.error(self._mixture(place, values))

    def keeps(self, columns: dict[int, pa.Array], is_readable: Bools) -> Bools:
        kept = self._matches(columns, len(is_readable))
        self._kept += int((kept & is_readable).sum())
        self._seen += int(is_readable.sum())
        for place in self.places:
            among = is_readable
            if place in self._watched:
                among = is_readable & kept
            values = self._values.setdefault(place, {})
            if len(values) < _MOST_VALUES:
                values.update(dict.fromkeys(_distinct(columns[place].filter(among))))
        return kept

    def finish(self) -> None:
        if self._wanted and self._seen and not self._kept:
            found = "; ".join(
                f"{self._title(place)} has {_listed(self._values[place])}" for place in self._wanted
            )
            place = next(iter(self._wanted))
            raise self._file.error(
                f"no row has {self._conditions()}, but {found}; choose among those, as in "
                f"{self._option(place, next(iter(self._values[place]), 'all'))}"
            )
        if self._wanted:
            self._file.notices.append(
                f"kept the {self._kept:,} of {self._seen:,} rows that have {self._conditions()}"
            )
        for place, response in self._watched.items():
            values = list(self._values.get(place, ()))
            if len(values) > 1 and response == "ask":
                raise self._file.error(self._mixture(place, values))
            if len(values) > 1:
                self._file.notices.append(
                    f"all rows count, though {self._title(place)} has {_listed(values)}; to keep "
                    f"one, pass {self._option(place, values[0])}"
                )

    def _response(self, place: int) -> str:
        """What to do if the column has several values: "ask", "tell", or nothing."""
        name = words_of(self._all.names[place])
        named = (self._options.time_column, self._options.count_column, self._options.size_column)
        if {str(each).lower() for each in named} & {str(place + 1), self._all.names[place].lower()}:
            return ""
        values = [value.lower() for value in _distinct(self._in_head(place))]
        column = next((c for c in self._all.columns if place in c.cells), None)
        if column and (not column.is_whole or len(values) > max(len(column.sample) / 2, 2)):
            return ""
        if re.fullmatch(f"{SOURCE_NAMES}|{_EVENT_NAMES}", name):
            return "ask"
        if column or not values or re.search(r"dst|dest|^to$|receiver|proto", name):
            return ""
        if len(values) <= _MOST_KINDS and any(re.fullmatch(_EVENT_WORDS, each) for each in values):
            return "ask"
        for pattern, response in ((_EVENT_LETTERS, "ask"), (_NODE, "ask"), (_ADDRESS, "tell")):
            if all(re.fullmatch(pattern, value) for value in values):
                return response
        return ""

    def _mixture(self, place: int, values: list[str]) -> str:
        advice = (
            f"its rows are of several kinds or sources: {self._title(place)} has "
            f"{_listed(values)}; choose those that the radio sends, as in "
            f"{self._option(place, values[0])}, or count them together with "
            f"{self._option(place, 'all')}"
        )
        if len(self._all.columns) <= 2 and any(place in c.cells for c in self._all.columns):
            advice += f"; if that column holds the counts, pass --count-column {place + 1}"
        return advice

    def _matches(self, columns: dict[int, pa.Array], rows: int) -> Bools:
        matches = np.ones(rows, dtype=bool)
        for place, values in self._wanted.items():
            is_in = pc.is_in(_plain(columns[place]), pa.array(values))
            matches &= is_in.to_numpy(zero_copy_only=False)
        return matches

    def _in_head(self, place: int) -> pa.Array:
        return pa.array(["".join(row[place : place + 1]) for row in self._all.rows], pa.string())

    def _place(self, name: str) -> int:
        wanted = name.strip().lower()
        names = [each.lower() for each in self._all.names]
        if wanted and wanted in names:
            return names.index(wanted)
        numbers = [str(place + 1) for place in range(len(names))]
        if wanted in numbers:
            return numbers.index(wanted)
        titles = ", ".join(self._title(place) for place in range(min(len(names), _MOST_KINDS)))
        raise self._file.error(f"--where {quoted(name)} is not a column; choose from {titles}")

    def _title(self, place: int) -> str:
        if self._all.names[place]:
            return f"column {place + 1} ({quoted(self._all.names[place])})"
        return f"column {place + 1}"

    def _conditions(self) -> str:
        return " and ".join(
            f"{quoted(values[0])} in {self._title(place)}" for place, values in self._wanted.items()
        )

    def _option(self, place: int, value: str) -> str:
        """As it would be typed."""
        name = self._all.names[place]
        if len(value) > 60 or not value.isprintable():
            value = "VALUE"
        if name.lower() in self._own_options:
            return f"{self._own_options[name.lower()]} {shlex.quote(value)}"
        if not re.fullmatch(r"[a-zA-Z][\w.]*", name) or self._place(name) != place:
            name = str(place + 1)
        return f"--where {shlex.quote(f'{name}={value}')}"


def _plain(cells: pa.Array) -> pa.Array:
    """Without case, padding, or the .0 that a spreadsheet adds to a whole number."""
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    return pc.replace_substring_regex(cells, r"^(\d+)[.,]0+$", r"\1")


def _distinct(cells: pa.Array) -> list[str]:
    """As each is first written. An empty cell is no value."""
    written = pc.unique(cells)[:_MOST_VALUES]
    by_meaning: dict[str, str] = {}
    for plain, value in zip(_plain(written).to_pylist(), written.to_pylist(), strict=True):
        if plain:
            by_meaning.setdefault(plain, value.strip())
    return list(by_meaning.values())


def _listed(values: Iterable[str]) -> str:
    values = list(values)
    text = ", ".join(map(quoted, values[:_MOST_LISTED])) or "no values"
    if len(values) > _MOST_LISTED:
        text += " and more"
    return text
