"""One self-contained HTML page, with no scripts. Every piece of text is escaped here and nowhere else."""

import base64
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import metadata, resources
from pathlib import Path

from matplotlib.figure import Figure

from oligarch.state.host import write_atomically

ROW_LIMIT = 500
_DPI = 150
_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    """A page that is built from top to bottom."""

    def __init__(self, title: str, file: Path, figures_beside: bool = False) -> None:
        self._title, self._file, self._figures_beside = title, file, figures_beside
        self._sections: list[str] = []
        self._parts: list[str] = []

    def section(self, title: str) -> None:
        self._sections.append(title)
        self._parts.append(f'<h2 id="section{len(self._sections)}">{escape(title)}</h2>')

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warnings(self, lines: Sequence[str]) -> None:
        if lines:
            items = "".join(f"<li>{escape(line)}</li>" for line in lines)
            self._parts.append(f'<div class="warnings"><strong>Warnings</strong><ul>{items}</ul></div>')

    def listing(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def facts(self, facts: Mapping[str, str]) -> None:
        items = (f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in facts.items())
        self._parts.append(f"<dl>{''.join(items)}</dl>")

    def table(self, header: Sequence[str], rows: Sequence[Sequence[object]], full_source: str = "") -> None:
        """Add a table. It is cut to ROW_LIMIT rows if `full_source` names a command that prints them all."""
        shown = rows[:ROW_LIMIT] if full_source else rows
        numeric = [any(not isinstance(row[column], str) for row in shown) for column in range(len(header))]

        def line(tag: str, cells: Iterable[object]) -> str:
            opening = (f'<{tag} class="number">' if number else f"<{tag}>" for number in numeric)
            parts = (
                f"{o}{escape(_format_cell(cell))}</{tag}>" for o, cell in zip(opening, cells, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>\n"

        body = "".join(line("td", row) for row in shown)
        self._parts.append(
            f'<div class="rows"><table><thead>{line("th", header)}</thead><tbody>{body}</tbody></table></div>'
        )
        if len(shown) < len(rows):
            self.text(f"These are the first {len(shown)} of {len(rows):,} rows; {full_source} has them all.")

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        png, pdf, files = io.BytesIO(), io.BytesIO(), ""
        figure.savefig(png, format="png", dpi=_DPI)
        if self._figures_beside:
            figure.set_layout_engine("none")  # The layout is the slow part, and holds for both formats.
            figure.savefig(pdf, format="pdf", dpi=2 * _DPI, metadata={"CreationDate": None})
            write_atomically(self._file.with_name(f"{name}.png"), png.getvalue(), durable=False)
            write_atomically(self._file.with_name(f"{name}.pdf"), pdf.getvalue(), durable=False)
            files = f" ({name}.png, {name}.pdf)"
        source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
        self._parts.append(
            f'<figure><img alt="{escape(caption.partition(". ")[0])}" src="{source}">'
            f"<figcaption>{escape(caption)}{files}</figcaption></figure>"
        )

    def write(self) -> None:
        style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
        links = (f'<a href="#section{n}">{escape(title)}</a>' for n, title in enumerate(self._sections, 1))
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_SECURITY_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(self._title)}</title>\n<style>\n{style}</style>\n</head>\n<body>",
            f"<h1>{escape(self._title)}</h1>\n<nav>{' '.join(links)}</nav>",
            *self._parts,
            f"<footer>Written by Oligarch {metadata.version('oligarch')}.</footer>\n</body>\n</html>\n",
        ]
        write_atomically(self._file, "\n".join(lines).encode(errors="replace"), durable=False)


def _format_cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "\u2013"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)
