"""Headings, tables and notes, rendered as terminal text or as HTML. Every string is plain text."""

import html
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field


@dataclass
class Page:
    title: str
    facts: list[str] = field(default_factory=list)
    warnings: Sequence[str] = ()
    tables: list[list[Sequence[str]]] = field(default_factory=list)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Add a table, without the columns that are empty."""
        if rows := list(rows):
            used = [i for i in range(len(header)) if any(row[i] for row in rows)]
            self.tables.append([[row[i] for i in used] for row in (header, *rows)])

    def text(self) -> str:
        lines = [self.title, *self.facts]
        lines += [textwrap.fill(f"Warning: {warning}", 100, subsequent_indent="  ") for warning in self.warnings]
        for header, *rows in self.tables:
            widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
            rule = ["-" * width for width in widths]
            lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, rule, *rows))]
        # Control characters in a label would steer the terminal.
        return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", "\n".join(lines))

    def html(self) -> str:
        def tag(name: str, text: str, style: str = "text-align:left") -> str:
            # Notebooks would typeset what stands between dollar signs.
            return f'<{name} style="{style}">{html.escape(text).replace("$", "<span>$</span>")}</{name}>'

        parts = [tag("h4", self.title), *(tag("div", fact) for fact in self.facts)]
        parts += [tag("div", f"Warning: {text}", "background:#ffe9a8;color:#000") for text in self.warnings]
        for header, *rows in self.tables:
            cells = [
                [tag("th", cell) for cell in header],
                *([tag("td", cell) for cell in row] for row in rows),
            ]
            parts.append("<table>" + "".join(f"<tr>{''.join(row)}</tr>" for row in cells) + "</table>")
        return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"
