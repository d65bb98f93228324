"""The rows below a table's header, as columns of text."""

import csv
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from quadgeo._formats.tables.layout import BLANKS, COMMENT_MARKS, TextLayout, split_rows
from quadgeo._formats.tables.numbers import MISSING, SPREADSHEET_ERROR, count_digit_starts, is_number

# Geosoft XYZ puts a line such as "Line 1010" above the points of each survey line.
_SURVEY_LINES = frozenset(
    spell(word)
    for word in ("line", "tie", "trend", "test", "base")
    for spell in (str.lower, str.upper, str.title)
)
_SURVEY_LINE = re.compile(rf"\s*({'|'.join(_SURVEY_LINES)})\s+(\S+)\s*")
_RULE = re.compile(r"[-=_+:|* ]*")
_TOTAL = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
_SENTENCE = re.compile(r"[^\d:]+:|(\S+ ){3}\S")
_IRREGULAR_STARTS = frozenset(["", *COMMENT_MARKS, "=", "_"])


@dataclass
class Body:
    """Cells row after row, the line that each row ends on, and what stood between the rows."""

    width: int
    cells: list[str] = field(default_factory=list)
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    units: list[str] | None = None
    survey_lines: list[tuple[int, str]] = field(default_factory=list)

    def column(self, index: int) -> list[str]:
        return list(map(str.strip, self.cells[index :: self.width]))

    def survey_line_column(self) -> list[str]:
        """The survey line of each row."""
        column = [""] * len(self.lines)
        ends = [start for start, _ in self.survey_lines[1:]] + [len(column)]
        for (start, name), end in zip(self.survey_lines, ends, strict=True):
            column[start:end] = [name] * (end - start)
        return column


def read_body(lines: Sequence[str], layout: TextLayout, *, quoted: bool) -> Body:
    """Collect the rows, leaving out comments and empty rows. A row of the wrong length is a ValueError."""
    body = Body(layout.width)
    if layout.header is None:
        for line in lines[max(layout.start - 1, 0) : layout.start]:
            _note_survey_line(line, body)
    irregular = _IrregularRows(layout, body)
    width, cells, numbers = layout.width, body.cells, body.lines
    watched = _SURVEY_LINES.union((layout.header or [])[:1])
    read = 0
    is_in_run = False
    try:
        for read, row in split_rows(islice(lines, layout.start, None), layout.separator, quoted=quoted):
            if len(row) != width or row[0][:1] in _IRREGULAR_STARTS or row[0] in watched or not is_in_run:
                row = irregular.repair(row, layout.start + read, after_gap=not is_in_run)
            if is_in_run := bool(row):
                cells += row
                numbers.append(layout.start + read)
    except csv.Error as error:
        raise ValueError(f"line {layout.start + read + 1} has broken quotation marks ({error})") from None
    if len(numbers) > 1 and _TOTAL.fullmatch(cells[-width].strip()):
        raise ValueError(f"line {numbers[-1]} is a row of totals ({cells[-width]!r}), not a point: remove it")
    if 0 < len(irregular.kept_comments) < len(numbers):
        raise ValueError(
            f"line {irregular.kept_comments[0]} could be a point or a comment: "
            "put a blank after the mark of a comment, or take the mark from a point's name"
        )
    return body


def _note_survey_line(text: str, body: Body) -> bool:
    match = _SURVEY_LINE.fullmatch(text)
    if match:
        body.survey_lines.append((len(body.lines), match[2]))
    return match is not None


class _IrregularRows:
    """What to do with a row that is not plainly a point."""

    def __init__(self, layout: TextLayout, body: Body) -> None:
        self.layout, self.body = layout, body
        self.kept_comments: list[int] = []
        self.is_text = [
            not all(is_number(row[index]) or row[index].lower() in MISSING for row in layout.samples)
            for index in range(layout.width)
        ]
        self.has_numbers = [
            any(is_number(row[index]) for row in layout.samples) for index in range(layout.width)
        ]

    def repair(self, row: list[str], line: int, *, after_gap: bool) -> list[str]:
        """The row with the table's width, or no cells if it is not a point."""
        row = [cell.strip() for cell in row]
        text = " ".join(row)
        if _RULE.fullmatch(text) or row == self.layout.header or _note_survey_line(text, self.body):
            return []
        if row[0] and row[0][0] in COMMENT_MARKS and not SPREADSHEET_ERROR.fullmatch(row[0]):
            if not self._is_marked_name(row):
                return []
            self.kept_comments.append(line)
        if self.layout.header and not self.body.lines and self._is_units(row):
            self.body.units = row if len(row) == self.layout.width else self._align_units(row, line)
            return []
        if after_gap and self.body.lines and self._is_footnote(row):
            return []
        return self._fit(row, line)

    def _is_footnote(self, row: list[str]) -> bool:
        """Whether a row is one sentence, such as "Source: survey of 2020", and not a station's bare name."""
        filled = [cell for cell in row if cell]
        is_prose = count_digit_starts(filled) < 2 and MISSING.isdisjoint(map(str.lower, filled))
        is_alone = len(filled) == 1 or (self.layout.separator == BLANKS and is_prose)
        return is_alone and _SENTENCE.match(" ".join(filled)) is not None

    def _is_marked_name(self, row: list[str]) -> bool:
        """Whether a row starts with a name such as "#12", and is not a comment."""
        name, rest = row[0].lstrip(COMMENT_MARKS), row[1:]
        if len(row) != self.layout.width or not name or name[0] == " " or sum(map(is_number, rest)) < 2:
            return False
        return self.is_text[0] or not self.has_numbers[0]

    def _is_units(self, row: list[str]) -> bool:
        stated = [cell for cell, text in zip(row, self.is_text, strict=False) if not text]
        has_words = any(cell.lower() not in MISSING for cell in stated) and count_digit_starts(stated) < 2
        return self.body.units is None and has_words and not any(map(is_number, row))

    def _align_units(self, units: list[str], line: int) -> list[str]:
        """Between blanks a column with no unit leaves no cell, so the units go to the columns of numbers."""
        if self.layout.separator != BLANKS:
            return self._fit(units, line)
        numeric = [index for index, text in enumerate(self.is_text) if not text]
        if len(units) != len(numeric):
            return self._fit(units, line)
        return [units[numeric.index(index)] if index in numeric else "" for index in range(self.layout.width)]

    def _fit(self, row: list[str], line: int) -> list[str]:
        width, blanks = self.layout.width, self.layout.separator == BLANKS
        extra = len(row) - width
        if extra >= 0 and not any(row[width:]):
            return row[:width]
        if extra < 0 and not any(self.has_numbers[len(row) :]) and (self.layout.samples or not blanks):
            return row + [""] * -extra
        if extra > 0:
            if row[width].startswith(("#", "!")):
                return row[:width]
            first = next((at for at, cell in enumerate(row) if not is_number(cell)), width)
            words = row[first : first + extra + 1]
            is_last = first == width - 1 and row[first].lower() not in MISSING
            if blanks and first < width and (is_last or not any(map(is_number, words))):
                return [*row[:first], " ".join(words), *row[first + extra + 1 :]]
        hint = (
            ": is the file cut short?"
            if extra < 0
            else ": put quotation marks round text that holds the separator"
        )
        raise ValueError(f"line {line} has {len(row)} cells where the table has {width} columns{hint}")
