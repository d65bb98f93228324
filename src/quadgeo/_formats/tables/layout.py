"""Where a table starts, what separates its cells, and which line is its header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from quadgeo._formats.tables.choice import ColumnChoice
from quadgeo._formats.tables.names import ANGLES, PROJECTED, coordinate_columns
from quadgeo._formats.tables.numbers import MISSING, SPREADSHEET_ERROR, count_digit_starts, is_number

BLANKS = " "
COMMENT_MARKS = "#%/!>`"

# In order of preference, where two explain a file equally well.
_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_SAMPLE_LINES = 200
_WORD = re.compile(r'"([^"]*)"(?=\s|$)|(\S+)')
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"[^",;\t][^"]*$')
_CLOSING_QUOTE = re.compile(r'[^"]+"([,;\t]|$)')
_HEADING = re.compile(r"(?:[(\[][^()\[\]]{0,30}[)\]]|\S)+(?:\s[(\[][^()\[\]]{0,30}[)\]])?")
_ONLY_A_UNIT = re.compile(r"(?i)|[(\[].*[)\]]|m|met(re|er)s|ft|feet")
_LABEL = re.compile(r"(columns?|fields?|format)\s*[:=]\s*", re.IGNORECASE)
_PROSE = frozenset(["and", "are", "by", "for", "from", "of", "the", "with"])


@dataclass(frozen=True)
class TextLayout:
    """`start` indexes the first line below the header, and `samples` are the first rows of `width` cells."""

    separator: str
    header: list[str] | None
    start: int
    width: int
    samples: list[list[str]]


class _Line(NamedTuple):
    position: int
    text: str
    cells: list[str]
    comment: bool
    values: int


def split_rows(lines: Iterable[str], separator: str, *, quoted: bool) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row, with the number of lines read so far. Only `quoted` text needs the slow way."""
    if separator == BLANKS:
        yield from enumerate(map(_split_words if quoted else str.split, lines), 1)
        return
    ended = (line + "\n" for line in lines) if quoted else lines
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    for row in reader:
        yield reader.line_num, row


def _split_words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def find_layout(lines: Sequence[str], choice: ColumnChoice, separator: str | None = None) -> TextLayout:
    """Try each separator on the top of the file, and keep the one that makes the most regular table."""
    top: list[tuple[int, str]] = []
    rows = 0
    numbered = enumerate(lines)
    for position, line in numbered:
        if line and not line.isspace():
            # A spreadsheet writes a heading of two lines, such as a name above its unit, in one quoted cell.
            while _OPEN_QUOTE.search(line) and _closes_quote(lines[position + 1 : position + 3]):
                position, more = next(numbered)
                line += " " + more
            top.append((position, line))
            rows += line.lstrip()[0] not in COMMENT_MARKS
            if rows == _SAMPLE_LINES:
                break
    if not top:
        raise ValueError("the file is empty")
    present = [mark for mark in _SEPARATORS if mark == BLANKS or any(mark in text for _, text in top)]
    trials = [
        _try([_line(position, text, mark) for position, text in top], mark, choice)
        for mark in separator or present
    ]
    return max(trials, key=lambda trial: trial[0])[1]


def _closes_quote(following: Sequence[str]) -> bool:
    return any(map(_CLOSING_QUOTE.match, following))


def _line(position: int, text: str, separator: str) -> _Line:
    comment = text.lstrip()[0] in COMMENT_MARKS and not SPREADSHEET_ERROR.match(text.lstrip())
    if comment:
        text = _LABEL.sub("", text.lstrip(COMMENT_MARKS + " \t"), count=1)
    if separator == BLANKS:
        cells = _split_words(text)
    else:
        try:
            cells = [
                cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))
            ]
        except csv.Error:
            cells = []
    values = 0 if comment else sum(is_number(cell) or cell.lower() in MISSING for cell in cells if cell)
    return _Line(position, text, cells, comment, values)


def _try(top: list[_Line], separator: str, choice: ColumnChoice) -> tuple[tuple[int, int, int], TextLayout]:
    """The layout that a separator gives, and a score for it."""
    data = [line for line in top if line.values >= 2]
    width = _usual_width(data)
    headers = (_named_header(top, width, separator, choice, axes) for axes in (ANGLES, PROJECTED))
    found = next(filter(None, headers), None)
    header: list[str] | None
    if found:
        above, header = found
        header = _with_upper_row(header, top[: top.index(above)][-1:])
        start = above.position + 1
        _refuse_data_above(above, [line for line in data if len(line.cells) == len(header)])
        data = [line for line in data if line.position >= start]
        fit = 2 + (len(header) == _usual_width(data))
        width = len(header)
    else:
        start = next((line.position for line in top if _is_row(line, width)), 0)
        header = _unnamed_header([line for line in top if line.position < start], width, separator)
        fit = int(0 < width == len(choice.in_order))
    samples = [line.cells for line in data if len(line.cells) == width]
    digits = sum(len(cell.replace(" ", "")) for row in samples for cell in row if is_number(cell))
    return (fit, len(samples), digits), TextLayout(separator, header, start, width, samples)


def _is_row(line: _Line, width: int) -> bool:
    """Whether a line is meant as data, though it may be faulty, and is not a title."""
    if line.values >= 2:
        return len(line.cells) == width or is_number(line.cells[0])
    return not line.comment and len(line.cells) == width and count_digit_starts(line.cells) >= 2


def _usual_width(data: list[_Line]) -> int:
    counts = Counter(len(line.cells) for line in data)
    return counts.most_common(1)[0][0] if counts else 0


def _named_header(
    top: list[_Line], width: int, separator: str, choice: ColumnChoice, axes: tuple[str, ...]
) -> tuple[_Line, list[str]] | None:
    """The line above the data that names both `axes`, and its names."""
    found = None
    for line in top:
        if found and line.values >= 2:
            break
        if line.comment and found and not found[0].comment:
            continue
        names = _headings(line, width, separator)
        if len(names) != width and (line.comment or choice.in_order):
            continue
        is_prose = separator == BLANKS and _PROSE.intersection(names)
        if not is_prose and _names_coordinates(names, choice, axes):
            found = line, names
    if found and found[0].comment and width and all(line.values < 2 for line in top[top.index(found[0]) :]):
        return None
    return found


def _with_upper_row(header: list[str], above: list[_Line]) -> list[str]:
    """A header of two rows, as merged cells make, if only the upper one names the height."""
    for upper in above:
        if len(upper.cells) == len(header) and not coordinate_columns(header, "height"):
            joined = [
                f"{first} {second}".strip() if _ONLY_A_UNIT.fullmatch(second) else second
                for first, second in zip(upper.cells, header, strict=True)
            ]
            if coordinate_columns(joined, "height"):
                return joined
    return header


def _names_coordinates(names: list[str], choice: ColumnChoice, axes: tuple[str, ...]) -> bool:
    if (any if choice.in_order else all)(map(is_number, names)):
        return False
    # The E and N of a row of data are hemispheres.
    if axes == PROJECTED and sum(map(is_number, names)) >= len(names) / 3:
        return False
    columns = [choice.candidates(names, axis) for axis in axes]
    # "Latitude: 45 Longitude: 10" describes the survey, not the columns.
    return all(columns) and not all(any(map(is_number, names[at[0] + 1 : at[0] + 2])) for at in columns)


def _headings(line: _Line, width: int, separator: str) -> list[str]:
    """A line as column names. Between blanks, a name may itself hold a blank."""
    if line.values >= 2 and separator == BLANKS:
        return line.cells
    if separator != BLANKS and (len(line.cells) == width or not line.comment):
        return line.cells
    text = line.text.strip()
    readings = [_split_words(text), _HEADING.findall(text), re.split(r"\s{2,}|\t", text)]
    if line.comment:
        readings.insert(0, [name.strip() for name in re.split("[,;]", text)])
        readings.append(re.split("-+", text.strip("-")))  # as a Scintrex CG-5 writes them
    return next((names for names in readings if len(names) == width), line.cells)


def _unnamed_header(above: list[_Line], width: int, separator: str) -> list[str] | None:
    """The last line above the data, if it has the look of a header whose names are unknown."""
    for line in reversed(above):
        if not line.comment and any(map(str.isalnum, line.text)):
            names = _headings(line, width, separator)
            return names if len(names) == width and not any(map(is_number, names)) else None
    return None


def _refuse_data_above(header: _Line, data: list[_Line]) -> None:
    above = [line for line in data if line.position < header.position and line.values >= len(line.cells) - 1]
    if len(above) >= 2 and len(header.cells) > 2:
        raise ValueError(
            f"line {above[0].position + 1} holds data above the header on line {header.position + 1}"
        )
