"""The citations section of a report."""

from collections.abc import Iterable

from oligarch.plugins.registry import builtin
from oligarch.tools.report.page import Page

METHOD = "Bromley & Kenyon (2011), ApJ 731, 101"


def add_citations(page: Page, plugins: Iterable[tuple[str, str, str]]) -> None:
    """Add the section. Each of `plugins` is a slot, a name and a version.

    Third-party plugins are named, but their code is not run.
    """

    def source(slot: str, name: str) -> str:
        if (plugin := builtin(slot, name)) is None:
            return "Not part of Oligarch; `oligarch plugins` shows its citation where it is installed."
        return plugin.citation or "\u2013"

    page.section("Citations")
    page.text(f"The hybrid method is that of {METHOD}.")
    rows = [(slot, name, version, source(slot, name)) for slot, name, version in plugins]
    if rows:
        page.table(("Slot", "Plugin", "Version", "Source"), rows)
