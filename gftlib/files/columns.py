"""Give every line and column of a table its part: heading, time, reading, qualifier or none.

A column is known by what it holds, and by its heading only where that leaves a choice. What has
no part is searched for anything that would change a reading, and is then put to the user.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gftlib.files import times, words
from gftlib.files.formats import MAX_COLUMNS, Row, Table, check_size, is_comment
from gftlib.files.ids import Naming, suggest, unprotect
from gftlib.files.remarks import OptionNeeded, Remarks, list_some
from gftlib.files.words import Unit, Verdict, plain

_UNKNOWN_UNIT = re.compile(r"^\W*(units|einheit)\W+(?!si$|metric)[a-z]")
# A line on non-detects, unless it explains a mark that is applied
_OWN_MARK = re.compile(rf"^(?!.*<|\W*(n\.?[dn]|u)\b).*{words.LIMIT_IN_PROSE.pattern}")
_CLAUSE_END = re.compile(r"[;,](?= ?\D)")  # a decimal comma is none
_UNHEEDED = "may bear on the readings, and is not used"


@dataclass(frozen=True)
class Channel:
    """Where one instrument's readings are."""

    name: str
    column: int
    unit: Unit | None  # as its headings give it
    quantities: set[str]  # those that its headings name
    companions: dict[str, list[int]] = field(default_factory=dict)  # flags, units, limits, remarks
    rows: NDArray[np.intp] | None = None  # in a long table


# ---- The lines around the readings


def find_header(tops: dict[str, list[Row]], time_column: str | None) -> tuple[str, Row] | None:
    """The header is the first row that names a time column and has no such name right below it.

    Where no row names one, it is the row above those that have a date in one same column.
    """

    def names_time(cells: list[str]) -> bool:
        return time_column in cells if time_column else any(map(words.is_time_heading, cells))

    choices: list[tuple[tuple, str, Row]] = []  # the rank, the separator and the row
    for separator, rows in tops.items():
        if separator == " " and choices:
            break
        # A comment may be the header, but only right above the readings.
        pairs = pairwise([*rows, (0, [])])
        rows = [row for row, (_, below) in pairs if not is_comment(row[1][0]) or _heads(row, below)]
        first_dated = None
        for i, ((line, cells), (_, below)) in enumerate(pairwise([*rows, (0, [])])):
            prose = len(below) == 1 and not below[0][0].isdigit()
            if not any(cells[1:]) or prose:
                continue
            if not (named := names_time(cells) and not names_time(below)):
                first_dated = _first_dated(rows) if first_dated is None else first_dated
            setting = named and any(map(times.kind_of, cells[:3]))  # as "Date,2026-03-01" is
            if named and not setting or i + 1 == first_dated and not time_column:
                ragged = len(cells) != len(below) if separator == " " else len(below) == 1
                rank = (not named, ragged, is_comment(cells[0]), line, -len(cells))
                choices.append((rank, separator, (line, cells)))
    best = min(choices)[1:] if choices else None
    return None if best is None or any(map(times.kind_of, best[1][1][:3])) else best


def _heads(row: Row, below: list[str]) -> bool:
    return len(below) == len(row[1]) and any(map(_is_figure, below))


def _first_dated(rows: list[Row]) -> int:
    """Find the first of the rows that most often have a date in the same place, or else 0."""
    # In a row of two cells, a date that comes second is a setting, such as "Exported,2026-03-01".
    fronts = [cells[: 8 if sum(map(bool, cells)) > 2 else 1] for _, cells in rows[:40]]
    shapes = [list(map(times.looks_like_date, cells)) for cells in fronts]
    places = [shape.index(True) + 1 if any(shape) else 0 for shape in shapes]
    common = Counter(filter(None, reversed(places))).most_common(1)
    return places.index(common[0][0]) if common else 0


def _is_figure(cell: str) -> bool:
    return bool(re.match(r"[-+.,<]?\d", cell) or times.kind_of(cell))


def tidied(table: Table, time_column: str | None, naming: Naming, found: Remarks) -> Table:
    """Keep the rows of readings. The others join the headings, or the text beside the table."""
    chosen = [i for i, heading in enumerate(table.header) if heading == time_column]
    time = [*chosen, *_time_kinds(table, naming), 0][0]
    # A row that opens with # is a reading if it has a time, and is no site's row struck out.
    first, struck = table.columns[0], np.zeros(len(table.lines), dtype=bool)
    hashed = np.flatnonzero(first.astype("U1") == "#")
    labels = set(first) if hashed.size else set()
    comments = {text for text in set(first[hashed]) if is_comment(text) and not naming.knows(text)}
    for row in (row for row in hashed if first[row] in comments):
        struck[row] = not _is_figure(table.columns[time][row]) or first[row].lstrip("# ") in labels
    if struck.all():
        raise ValueError("there are no rows under the header, but for comments")
    table = table.set_aside(struck)

    def in_words(cell: str) -> bool:
        return bool(re.match(r"[^\W\d]|\D+$", cell)) and not times.kind_of(cell)

    when, start, end = table.columns[time], 0, len(table.lines)
    while start < end - 1 and (not when[start] or in_words(when[start])):
        figures = list(filter(_is_figure, table.row(start)[1]))
        if figures and (any(map(naming.knows, table.header)) or not naming.knows(figures[0])):
            if not when[start] or re.search(r"\d", when[start]):
                break  # these are readings, whose time is lost or damaged
            found.notices.add(f"{table.place(start)} has no time, and is read as a heading")
        start += 1
    while end > start + 1 and in_words(when[end - 1] or table.columns[0][end - 1]):
        end -= 1
    if end < len(when):
        found.notices.add(f"the readings from {table.place(end)} on have no time, and are left out")
    under = [table.row(row)[1] for row in range(start)]
    table = table.set_aside(np.arange(len(when)) >= end).only(slice(start, None))
    return _with_notes(table, [_as_units(cells, time, naming) for cells in under], time)


def _as_units(cells: list[str], time: int, naming: Naming) -> list[str]:
    """In a row of units, put in brackets the ones that are not known here, to mark them as such."""
    if not any(map(words.unit_of, cells)) and words.companion(cells[time]) != ("units", ""):
        return cells

    def is_unknown(cell: str) -> bool:
        known = cell == cells[time] or cell.lower() in words.GAPS or naming.knows(cell)
        return bool(words.without_generalities(cell)) and not (known or words.companion(cell))

    return [f" ({cell.strip('()[]')})" if is_unknown(cell) else cell for cell in cells]


def _with_notes(table: Table, under: list[list[str]], time: int) -> Table:
    """Give each column what stands under its heading, and over it in rows that line up with it."""
    width, header = len(table.header), list(table.header)
    over = [row for row in table.beside if 0 < row[0] < table.lines[0] and _lines_up(row[1], width)]
    rows = under + [_spread(cells, width) for _, cells in reversed(over)]
    notes = [[row[i] for row in rows if row[i]] for i in range(width)]
    # The label of a row of numbers, such as "Min" or "Interval (s)", says nothing of the times.
    notes[time] = [row[time] for row in under if row[time] and not any(map(_is_figure, row))]
    for i, merged in enumerate(_spread(table.header, width)):
        if not header[i] and any(cells[i] for cells in under):
            header[i] = merged or next(cells[i] for cells in under if cells[i])
    beside = [row for row in table.beside if row not in over]
    beside += [(line, [cells[0], *filter(_is_figure, cells[1:2])]) for line, cells in over]
    return replace(table, header=header, notes=notes, beside=beside)


def _lines_up(cells: list[str], width: int) -> bool:
    """Tell a further row of headings from a title, or from settings such as ``Range,20,mg/L``."""
    filled = [cell for cell in cells[1 if cells[1:] and cells[1] else 0 :] if cell]
    if len(filled) < 2 or len(cells) < width - 1 or any(cells[width:]):
        return False
    settings = any(text.endswith(":") for text in filled) or words.zone_in(" ".join(cells), False)
    with_units = sum(words.unit_in(cell) is not None for cell in filled)
    full = len(filled) == width - 1 and not any(map(_is_figure, filled)) and cells[0][-1:] != ":"
    return not settings and (full or with_units in (0, len(filled)))


def _spread(cells: list[str], width: int) -> list[str]:
    """A merged cell is saved as its first, and stands for the empty ones after it."""
    spread = [*cells[:width], *[""] * (width - len(cells))]
    for i in range(1, width):
        spread[i] = spread[i] or spread[i - 1]
    return spread


def unit_beside(table: Table, time_heading: str, found: Remarks) -> Unit | None:
    """Return the unit that a title, a comment or a closing line gives to all the readings."""
    stated = {}
    hints = [("the file's name", table.file_name), *table.hints]
    mentioned = [(place, unit) for place, text in hints if (unit := words.unit_in(text))]
    corner = [(table.lines[0] - 1, time_heading)] if "g/" in time_heading else []
    for line, text in table.asides() + corner:
        place = _place_beside(table, line)
        for part in _CLAUSE_END.split(text):
            unit = words.unit_in(part)
            if not unit and _UNKNOWN_UNIT.search(words.folded(part)):
                found.doubts.add_cell(place, part, _UNHEEDED)
            if unit and unit.name[0] not in "°%d":  # the logger's own temperature or charge
                # In "limit 5 µg/L" or "Depth (m): 2" it is that number's, but a year is no number.
                name, number = re.escape(unit.name), r"(?<![\w.])(?!(?<= )20\d\d )[\d.,]+"
                of_a_number = re.search(rf"{number}[ (\[]*{name}|{name}\W+{number}$", part)
                if of_a_number or table.lines[0] < line < table.lines[-1]:
                    mentioned.append((place, unit))
                else:
                    stated[unit.base, unit.size] = place, unit
    choices = [choice for key, choice in stated.items() if key[0] == "mg/L"] or [*stated.values()]
    if len(choices) > 1:
        raise OptionNeeded(
            f"the file names {' and '.join(f'{unit.name} ({place})' for place, unit in choices)}. "
            "Write each column's unit in its heading or, if all have one, give unit= (--unit)",
            "unit",
        )
    taken = choices[0][1] if choices else words.unit_named("mg/L")
    for place, unit in mentioned:
        if unit.base == taken.base == "mg/L" and unit.size != taken.size:
            found.doubts.add(
                f"{place} mentions {unit.name}, but the readings are taken to be in {taken.name}. "
                "Write it beside those that have it, or give the unit of all with unit= (--unit)"
            )
    return taken if choices else None


def quantities_beside(table: Table) -> set[str]:
    """Return what a line such as "Parameter: turbidity" says is measured. A title may mislead."""
    settings = [plain(text).partition(" ") for _, text in table.asides()]
    named = [(words.PARAMETER.fullmatch(key), value) for key, _, value in settings]
    return words.quantities_in(
        " ".join(text for key, text in named if key and not key["or_a_number"])
    )


def _place_beside(table: Table, line: int) -> str:
    return f"{table.row_word} {line}" if line else "a sheet's name or cover"


def doubt_unheeded(table: Table, channels: list[Channel], found: Remarks) -> None:
    """Put to the user a scale factor, or a mark for non-detects that is not in the cells."""
    texts = [(_place_beside(table, line), text) for line, text in table.asides()] + table.hints
    for i in dict.fromkeys(channel.column for channel in channels):
        brackets = re.findall(r"\(.*?\)", " ".join(table.headings(i)))
        texts += [("a heading", text) for text in brackets]
    marks = {text for _, text in table.hints if words.verdict_of(text) == Verdict.BELOW}
    for place, text in texts:
        parts = _CLAUSE_END.split(words.folded(text))
        if text in marks or any(words.SCALE.search(p) or _OWN_MARK.search(p) for p in parts):
            found.doubts.add_cell(place, text, _UNHEEDED)


# ---- The columns of times


def _sample(table: Table, column: int) -> list[str]:
    """Some distinct cells from all along a column, without its gaps."""
    first = table.text(column)[0]
    if "." in first and words.NUMBER.fullmatch(first):  # enough to tell a column of numbers
        return [first]
    cells = pd.unique(table.text(column)[:: len(table.lines) // 997 + 1])
    return [cell for cell in cells[:: len(cells) // 23 + 1] if cell.casefold() not in words.GAPS]


def _time_kinds(table: Table, naming: Naming) -> dict[int, str]:
    """Find each column of a "stamp", a "date", a "clock", or a "number" headed as a time."""
    found: dict[int, str] = {}
    for i, heading in enumerate(table.header):
        headed = words.is_time_heading(heading)
        if not naming.ignores(heading) and (headed or not naming.knows(heading)):
            kinds = [times.kind_of(cell, headed) for cell in _sample(table, i)]
            if 2 * sum(map(bool, kinds)) > len(kinds) and not words.id_rank(heading):
                found[i] = next(kind for kind in ("stamp", "date", "clock") if kind in kinds)
            elif headed:
                serial = plain(heading) in ("date", "datum") and len(table.text(i)[0]) == 5
                found[i] = "date" if serial else "number"
    return found


def side_by_side(table: Table, naming: Naming) -> Iterator[Table]:
    """Where each sensor has a time column of its own, yield a table for each."""
    kinds, header = _time_kinds(table, naming), table.header
    blocks = list(pairwise([*(i for i in kinds if i - 1 not in kinds), len(header)]))

    def time_words(start: int, end: int) -> frozenset[str]:  # "time" for "213 Time" and "Time.1"
        others = plain(" ".join(header[start + 1 : end])).split()
        return frozenset(w for w in plain(header[start]).split() if w.isalpha() and w not in others)

    alike = len({time_words(*block) for block in blocks}) == 1
    if len(blocks) < 2 or not alike or any(header[: blocks[0][0]]) or len(header) - 1 in kinds:
        yield table
        return
    table = replace(table, header=[re.sub(r"(?<=\S) Value ?Y?$", "", text) for text in header])
    for start, end in blocks:
        if (filled := np.any([cells != "" for cells in table.columns[start:end]], axis=0)).any():
            yield table.only(filled, slice(start, end))


def time_columns(table: Table, time_column: str | None, naming: Naming) -> list[int]:
    """Choose the columns that together give the time: a date or its parts, a clock and a zone."""
    header, kinds = table.header, _time_kinds(table, naming)
    headed = [i for i in kinds if words.is_time_heading(header[i])]

    def the_one(columns: list[int]) -> list[int]:
        named = [i for i in columns if i in headed or words.SAMPLING.search(plain(header[i]))]
        if len(columns := named or columns) > 1:
            names = " and ".join(repr(header[i]) for i in columns[:5])
            message = f"{names} are each a time: choose with time_column= (--time-column)"
            raise OptionNeeded(message, "time_column")
        return columns

    of_sample = [i for i in kinds if not words.LABORATORY.search(plain(header[i]))]
    dates = [i for i in of_sample if kinds[i] in ("stamp", "date")]
    numbers = [i for i in of_sample if kinds[i] == "number"]
    elapsed = [i for i in numbers if words.time_unit_in(header[i])]
    elapsed = [i for i in elapsed if not words.HOUR.fullmatch(plain(header[i]))]
    clocks = [i for i in of_sample if i not in dates + elapsed]
    chosen = [header.index(name) for name in (time_column, "time_h") if name in header]
    parts = [[i for i, h in enumerate(header) if re.fullmatch(p, plain(h))] for p in words.CALENDAR]
    if all(parts[:3]) and not chosen:
        hours = parts[3][:1] + parts[4][:1] if parts[3] else clocks[:1]
        return [part[0] for part in parts[:3]] + hours
    stamps = [i for i in headed if i in dates and kinds[i] == "stamp"]
    timed = chosen[:1] or the_one(dates if stamps else dates + elapsed)
    timed = timed or the_one(clocks or list(kinds)) or [0]
    if kinds.get(first := timed[0]) == "date":  # a clock right after another date is that date's
        clocks = [i for i in clocks if i - 1 == first or kinds.get(i - 1) != "date"]
        timed += [first + 1] if chosen and first + 1 in clocks else the_one(clocks)
    elif first in clocks and header[first] != "time_h":
        days = [i for i in dates if kinds[i] == "date"]
        timed = [i for i in days if i == first - 1 or len(days) == 1] + timed
    for i, heading in enumerate(header):
        if i not in timed and not naming.knows(heading) and not naming.ignores(heading):
            cells = _sample(table, i)
            half = cells and {plain(cell) for cell in cells} <= {"am", "pm"}
            zones = cells and all(times.is_zone(cell, heading) for cell in cells)
            if half or timed[0] in dates and (zones or words.ZONE.fullmatch(plain(heading))):
                timed.append(i)
    return timed


# ---- The columns of readings


def find_channels(
    table: Table, timed: Collection[int], naming: Naming, found: Remarks
) -> list[Channel]:
    """Return a channel for each instrument, in the order of the table."""
    used = [i for i in range(len(table.header)) if i not in timed]
    used = [i for i in used if not _is_harmless(table, i, naming, found)]
    special = {i: table.header[i] for i in used if not naming.knows(table.header[i])}
    roles = {i: role for i in used if (role := _role(table, i, i in special))}
    others = [i for i in used if i not in roles]
    ranks = {i: words.id_rank(special[i]) for i in others if i in special}
    ids = [i for _, i in sorted((rank, i) for i, rank in ranks.items() if rank)]
    values = [i for i in ranks if words.VALUE.fullmatch(plain(words.split_unit(special[i])[0]))]
    if not values:  # a column headed "Tank" may as well hold the readings of a node so named
        ids = [i for i in ids if not words.PART.fullmatch(plain(special[i])) or _is_text(table, i)]
    if not ids and len(others) == 2 and len(values) == 1:
        ids = [i for i in others if i not in values and not words.quantities_in(table.header[i])]
    if not ids and len(ranks) == len(others) > 1:  # known IDs, under a heading in any language
        ids = [i for i in others if _holds_ids(table, i, naming)][:1]
    if ids:
        channels = _long_channels(table, ids, values, others, roles, naming, found)
    else:
        channels = _wide_channels(table, others, roles, naming, found)
    if not channels:
        found.stop_at_faults()
        raise ValueError("there is no column of readings beside the time")
    names = dict.fromkeys(channel.name for channel in channels)
    if naming.known is not None and (unknown := [n for n in names if naming.find_id(n) is None]):
        found.faults.add(
            f"unknown {naming.noun} ID: {list_some(unknown, 10)}."
            f"{suggest(unknown[0], list(naming.known))} Rename each after its {naming.noun}, list "
            "it in tags= (--tags), or leave it out with ignore= (--ignore)"
        )
    return channels


def common_quantity(channels: list[Channel], found: Remarks) -> str | None:
    """Return the one thing that the headings say is measured, and refuse two."""
    measured = {frozenset(c.quantities): c.name for c in channels if c.quantities}
    for one, other in combinations(measured, 2):
        if not one & other:
            found.faults.add(
                f"{measured[one]!r} gives {min(one)}, but {measured[other]!r} gives {min(other)}: "
                "leave out all but one quantity with ignore= (--ignore)"
            )
            break
    names = set[str]().union(*measured)
    return names.pop() if len(names) == 1 else None


def _is_harmless(table: Table, column: int, naming: Naming, found: Remarks) -> bool:
    """Tell a column that is left out or empty, or that holds row numbers or further times."""
    heading, labels = table.header[column], table.headings(column)
    if any(map(naming.leaves_out, labels)) or not heading and not any(table.text(column)):
        return True
    if any(map(naming.knows, labels)):
        return False
    if words.is_time_heading(heading) or words.ZONE.fullmatch(plain(heading)):
        return not words.NUMBER.fullmatch(table.text(column)[0])
    if not words.ROW_NUMBER.fullmatch(plain(heading)):
        return False
    cells = table.text(column)
    if not any(cells) or (all(cell.isdigit() for cell in cells) and len(set(cells)) == len(cells)):
        return True
    if nameless := re.fullmatch(r"|Unnamed: \d+", heading) and not _role(table, column, True):
        found.faults.add(f"column {column + 1} has values but no heading: give it its node's ID")
    return bool(nameless)


def _role(table: Table, column: int, special: bool) -> tuple[str, str] | None:
    """For a column that qualifies readings, return how, and the heading that it names, if any."""
    heading, *notes = table.headings(column)
    if special and (role := words.companion(heading)):
        return role
    for role in filter(None, map(words.companion, notes)):  # "Status", under a sensor's name
        if not role[1]:
            return role[0], heading
    if special and words.NOTE.fullmatch(plain(heading)):
        return "remarks", ""
    if not special or table.columns[column].dtype != object or words.id_rank(heading):
        return None
    if any(words.NUMBER.fullmatch(cell) and len(cell) > 1 for cell in _sample(table, column)):
        return None
    cells = [text for text in pd.unique(table.text(column)) if text.casefold() not in words.GAPS]
    stem = re.sub(r"[\s._:]*[^\W\d_]+$", "", heading)
    owner = stem if stem in table.header else ""
    if any(len(cell) > 1 and words.unit_of(cell) for cell in cells[:50]):
        return "units", owner
    if any(words.answer_in(cell, heading) is not None for cell in cells[:50]):
        return "flags", owner
    # A failed sensor's column also holds "Bad" or "ND", and a door's may hold nothing but "OK".
    verdicts = {words.verdict_of(cell, heading) for cell in cells[:50]}
    telling = Verdict.GOOD in verdicts and (owner or len(verdicts) > 1) or {"<", ">"} & set(cells)
    return ("flags", owner) if telling and None not in verdicts else None


def _is_text(table: Table, column: int) -> bool:
    cells = _sample(table, column)
    readings = [re.match(r"[-+.,]?\d|[<>≤]", cell) or words.verdict_of(cell) for cell in cells]
    return 2 * sum(map(bool, readings)) < len(cells) or any(map(times.kind_of, cells))


def _holds_ids(table: Table, column: int, naming: Naming) -> bool:
    named = naming.knows(naming.split(table.header[column])[0])
    cells = [] if named or table.columns[column].dtype != object else _sample(table, column)
    return bool(cells) and all(map(naming.knows, cells))


def _described(labels: list[str], column: int, naming: Naming) -> Channel:
    """Read an ID, a unit and a quantity from the labels of some readings, the nearest first."""
    # "Value" names nothing, so the ID is in another label. A lone digit there may number columns.
    rivals = labels[:1] + [label for label in labels[1:] if len(label) > 1]
    named = [label for label in rivals if naming.knows(naming.split(label)[0])]
    label = [*named, *filter(words.without_generalities, labels), *labels][0]
    name, unit = naming.split(label)
    others = [text for text in labels if text != label and not naming.knows(text)]
    units = [unit, *(words.unit_named(t) if t[:1] == " " else words.unit_in(t) for t in others)]
    if named and not naming.knows(label) or not words.without_generalities(label):
        others.append(label.replace(name, "") if named else label)
    quantities = set[str]().union(*map(words.quantities_in, others))
    return Channel(name, column, next(filter(None, units), None), quantities)


def _wide_channels(
    table: Table, columns: list[int], roles: dict, naming: Naming, found: Remarks
) -> list[Channel]:
    lone = len(columns) == 1 and not words.without_generalities(table.header[columns[0]])
    titles = table.titles if lone else []
    channels = {i: _described(table.headings(i) + titles, i, naming) for i in columns}
    stems: dict[str, int] = {}  # J1, "J1 (mg/L)" and J1.Value all own the column J1.Quality
    for i in [i for i in range(len(table.header)) if i not in roles] if roles else ():
        bare = words.folded(unprotect(words.split_unit(table.header[i])[0]))
        stems.setdefault(re.sub(r"[\s._:]+[^\W\d]+$", "", bare), i)
        stems[bare] = i
    nameless = Counter(role for role, owner in roles.values() if not owner)
    for i, (role, owner) in roles.items():
        if owner:
            owners = [stems.get(words.folded(unprotect(words.split_unit(owner)[0])), i)]
        elif nameless[role] == 1:
            owners = columns
        else:
            owners = [max((j for j in range(i) if j not in roles), default=i)]
        if owners == [i]:  # it qualifies no column, so it is one of readings after all
            channels[i] = _described(table.headings(i), i, naming)
            continue
        for j in set(owners) & set(channels):
            channels[j].companions.setdefault(role, []).append(i)
    names = Counter(channel.name for channel in channels.values())
    if repeated := [name for name, count in names.items() if count > 1]:
        found.faults.add(f"more than one column is headed {list_some(repeated)}: keep one of each")
    return [channels[i] for i in sorted(channels)]


def _long_channels(
    table: Table,
    ids: list[int],
    values: list[int],
    others: list[int],
    roles: dict[int, tuple[str, str]],
    naming: Naming,
    found: Remarks,
) -> list[Channel]:
    header = table.header
    parameters = [i for i in others if i not in ids + values and _lists_quantities(table, i)]
    rest = [i for i in others if i not in ids + values + parameters]
    values = values or [i for i in rest if not _is_text(table, i)] or rest
    if len(values) != 1:
        raise ValueError(
            f"a table with a column {header[ids[0]]!r} needs one column of values beside it, but "
            f"the columns are {list_some([header[i] for i in others], 10)}. Head it 'Value', or "
            "leave out the others with ignore= (--ignore)"
        )
    id_column = next((i for i in ids if naming.find_tag(table.text(i)[0])), ids[0])
    if unused := [i for i in ids + rest if i not in (id_column, *values)]:
        found.notices.add(
            f"the IDs are read from {header[id_column]!r} and the values from "
            f"{header[values[0]]!r}. Not used: {list_some([header[i] for i in unused])}"
        )
    companions = {"remarks": [i for i in unused if i in rest]}
    for i in sorted(roles, key=lambda i: bool(words.companion(roles[i][1]))):
        companions.setdefault(roles[i][0], []).append(i)  # "MDL Units" comes after "Units"
    index, labels = pd.factorize(table.text(id_column))
    check_size(len(labels), MAX_COLUMNS, "IDs")
    left_out = np.array([naming.leaves_out(label) for label in labels])[index]
    for i in parameters + companions["remarks"] if naming.ignore else ():
        codes, texts = pd.factorize(table.text(i))
        left_out |= np.array([naming.leaves_out(text) for text in texts])[codes]
    kept, headings = np.flatnonzero(~left_out), table.headings(values[0])
    for i in parameters:  # a laboratory lists several substances in one table
        if len(names := list(pd.unique(table.text(i)[kept]))) > 1:
            found.faults.add(
                f"column {header[i]!r} lists {list_some(names, 10)}: leave out all but one with "
                "ignore= (--ignore)"
            )
        headings += names[:1]
    whole, channels = _described(["Value", *headings], values[0], Naming()), []
    quantities = words.quantities_in(" ".join(headings))
    for label, places in pd.Series(kept).groupby(index[kept]).indices.items():
        site, rows = _described([labels[label]], values[0], naming), kept[places]
        if site.name:
            unit, measured = site.unit or whole.unit, quantities or site.quantities
            channels.append(Channel(site.name, site.column, unit, measured, companions, rows))
        elif any(table.text(whole.column)[rows]):
            problem = "leaves a reading with no ID. Add it or delete the row"
            found.faults.add_cell(table.place(rows[0], id_column), "", problem, len(rows))
    return channels


def _lists_quantities(table: Table, column: int) -> bool:
    """Tell a column of what was measured, by its heading or because many of its rows name one."""
    common = Counter(table.text(column)[:10_000]).most_common(20)
    naming_one = sum(count for text, count in common if words.quantities_in(text))
    headed = words.PARAMETER.fullmatch(plain(table.header[column]))
    numbered = headed and headed["or_a_number"] and any(re.search(r"\d$", t) for t, _ in common)
    return bool(headed and not numbered) or 3 * naming_one > sum(count for _, count in common)
