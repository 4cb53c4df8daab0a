"""The published numbers, their comparison with ours, and the book's tables and figure style.

A page of the book makes one `Page`, and hands it each result that a paper prints.
"""

from countlib.replication.audit import audit
from countlib.replication.display import table, use_style
from countlib.replication.ledger import COLUMNS, MIME_TYPE, PAPERS, VERDICTS
from countlib.replication.page import Page
from countlib.replication.tolerance import simulated

__all__ = [
    "COLUMNS",
    "MIME_TYPE",
    "PAPERS",
    "VERDICTS",
    "Page",
    "audit",
    "simulated",
    "table",
    "use_style",
]
