"""Tables and notes as text, HTML, LaTeX and CSV, within 80 columns and with names escaped."""

from __future__ import annotations

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

WIDTH = 78
_LEAST_ROOM = 12  # for text that wraps, even if huge numbers then make the table wider

_LATEX = str.maketrans(
    {symbol: "\\" + symbol for symbol in "_%&#${}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # a row that starts with one would be read as an option
)

NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven")


def figure(value: float) -> str:
    """Format a number for a table; a dash stands for one that does not exist."""
    if math.isnan(value):
        return "--"
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"
    return f"{value:.4f}" if 1e-3 <= abs(value) < 1e5 else f"{value:.3e}"


def limit_headers(alpha: float) -> list[str]:
    """Return the headers of an interval's two columns."""
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


class TextTable(SimpleTable):
    """A table of text. Without headers, its columns are pairs of a label and a value."""

    def __init__(
        self, rows: Sequence[Sequence[str]], headers: list[str] | None = None, title: str = ""
    ) -> None:
        super().__init__([list(row) for row in rows], headers=headers, title=title)
        self._headed = headers is not None

    def _cells(self) -> list[list[str]]:
        return [[" ".join(str(cell.data).split()) for cell in row] for row in self]

    def _is_label(self, column: int) -> bool:
        return column == 0 or (not self._headed and column == 2)

    def as_text(self, **fmt_dict: Any) -> str:
        """Return the table as text; a name that is too long continues on the next line."""
        cells = self._cells()
        widths = [max(map(len, column)) + 2 for column in zip(*cells, strict=True)]
        if self._headed:
            widths[0] = max(widths[0], _LEAST_ROOM)
            spare = max(WIDTH - sum(widths), 0) // len(widths)
            widths = [width + min(spare, 4) for width in widths]
            widths[0] = max(WIDTH - sum(widths[1:]), _LEAST_ROOM)
        else:
            widths[1] = max(WIDTH // 2 - widths[0], min(widths[1], 2 * _LEAST_ROOM))
            widths[2] += 1
            widths[3] = max(WIDTH - sum(widths[:3]), _LEAST_ROOM)
        lines = [line.center(WIDTH) for line in textwrap.wrap(self.title, WIDTH)] + ["=" * WIDTH]
        for i, row in enumerate(cells):
            lines += self._text_row(row, widths)
            if self._headed and i == 0:
                lines.append("-" * WIDTH)
        return "\n".join(line.rstrip() for line in [*lines, "=" * WIDTH])

    def _text_row(self, row: list[str], widths: list[int]) -> list[str]:
        lines = []
        while any(row):
            line = ""
            for i, width in enumerate(widths):
                indent = " " * 3 * (i > 0 and self._is_label(i))
                room = width - len(indent)
                justify = str.ljust if self._is_label(i) else str.rjust
                line += indent + justify(row[i][:room], room)
                row[i] = row[i][room:]
            lines.append(line)
        return lines

    def as_html(self, **fmt_dict: Any) -> str:
        """Return the table as HTML."""
        lines = ['<table class="simpletable" cellpadding="4" style="text-align: right">']
        if self.title:
            lines.append(f"<caption>{html.escape(self.title)}</caption>")
        for i, row in enumerate(self._cells()):
            heading = self._headed and i == 0
            tags = ["th" if heading or self._is_label(j) else "td" for j in range(len(row))]
            cells = (f"<{t}>{html.escape(cell)}</{t}>" for t, cell in zip(tags, row, strict=True))
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_csv(self, **fmt_dict: Any) -> str:
        """Return the table as CSV."""
        return _csv([[self.title], *self._cells()] if self.title else self._cells())

    def as_latex_tabular(self, center: bool = True, **fmt_dict: Any) -> str:
        """Return the table as LaTeX that needs no package."""
        rows = self._cells()
        layout = "".join("l" if self._is_label(i) else "r" for i in range(len(rows[0])))
        lines = [rf"\textbf{{{self.title.translate(_LATEX)}}}\par\smallskip"] if self.title else []
        lines += [rf"\begin{{tabular}}{{{layout}}}", r"\hline"]
        for i, row in enumerate(rows):
            lines.append(" & ".join(_latex_cell(cell) for cell in row) + r" \\")
            if self._headed and i == 0:
                lines.append(r"\hline")
        lines += [r"\hline", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)


class Summary(summary.Summary):
    """Tables followed by numbered notes."""

    def __init__(self, tables: Sequence[TextTable], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables = list(tables)
        lines = ["Notes:"]
        for i, note in enumerate(notes, 1):
            lines += textwrap.wrap(
                f"[{i}] {note}", WIDTH, subsequent_indent="    ", break_on_hyphens=False
            )
        self.extra_txt = "\n".join(lines)

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return the tables and notes as text."""
        return super().as_text() if self.tables else self.extra_txt

    def _paragraphs(self) -> list[str]:
        return (self.extra_txt or "").replace("\n    ", " ").splitlines()

    def as_html(self) -> str:
        """Return the tables and notes as HTML."""
        notes = [f"<p>{html.escape(note)}</p>" for note in self._paragraphs()]
        return "\n".join([table.as_html() for table in self.tables] + notes)

    def as_csv(self) -> str:
        """Return the tables and notes as CSV."""
        notes = _csv([[note] for note in self._paragraphs()])
        return "\n".join([*(table.as_csv() for table in self.tables), notes])

    def as_latex(self) -> str:
        """Return the tables and notes as LaTeX."""
        notes = [r"\noindent " + note.translate(_LATEX) for note in self._paragraphs()]
        return "\n\n".join([table.as_latex_tabular() for table in self.tables] + notes)


class Printed:
    """Something that shows itself as a summary, in a terminal and in a notebook."""

    def _shown(self) -> Summary:
        """Return what to show. It must not start long work."""
        return self.summary()  # type: ignore[attr-defined]

    def __repr__(self) -> str:
        return self._shown().as_text()

    def _repr_html_(self) -> str:
        return self._shown().as_html()


def header_table(title: str, facts: Sequence[tuple[str, object]]) -> TextTable:
    """Lay facts out in two columns, the first half on the left."""
    pairs = [[f"{label}:", str(value)] for label, value in facts] + [["", ""]] * (len(facts) % 2)
    half = len(pairs) // 2
    return TextTable([a + b for a, b in zip(pairs[:half], pairs[half:], strict=True)], title=title)


def _is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"--|-?(inf|\d+(\.\d+)?(e[+-]\d+)?)", cell))


def _latex_cell(cell: str) -> str:
    if _is_figure(cell) and cell != "--":
        return re.sub("^-", "$-$", cell).replace("inf", r"$\infty$")
    return cell.translate(_LATEX)


def _csv(rows: Sequence[Sequence[str]]) -> str:
    """Write rows, with an apostrophe before text that a spreadsheet would run as a formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in rows:
        cells = ["" if cell == "--" else cell for cell in row]
        risky = [cell.lstrip().startswith(tuple("=+-@")) and not _is_figure(cell) for cell in cells]
        writer.writerow("'" * quote + cell for quote, cell in zip(risky, cells, strict=True))
    return buffer.getvalue()


def listed(words: Sequence[str]) -> str:
    """Join words with commas and an "and"."""
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)
