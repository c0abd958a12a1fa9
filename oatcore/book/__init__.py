"""What a chapter calls, and ``build``, which executes the chapters and renders the book."""

from oatcore.book._build import build
from oatcore.book._findings import finding, ranked
from oatcore.book._live import prose, read_parameters
from oatcore.book._notebook import Table, glue, origin, scientific, setup, table, write_artefact
from oatcore.book._verdicts import verdict_table

__all__ = [
    "Table",
    "build",
    "finding",
    "glue",
    "origin",
    "prose",
    "ranked",
    "read_parameters",
    "scientific",
    "setup",
    "table",
    "verdict_table",
    "write_artefact",
]
