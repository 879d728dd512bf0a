"""What several chapters share and no one else needs. It changes with the book."""

from energydro.course.cases import in_parallel
from energydro.course.notebook import interactive, plotly, setup
from energydro.course.page import listing, number, table
from energydro.course.small_models import solved
from energydro.course.source_code import source
from energydro.course.tables import (
    capacity_table,
    cost_summary,
    cost_table,
    mean_interval,
    share,
    shortage_table,
    size_table,
)

__all__ = [
    "capacity_table",
    "cost_summary",
    "cost_table",
    "in_parallel",
    "interactive",
    "listing",
    "mean_interval",
    "number",
    "plotly",
    "setup",
    "share",
    "shortage_table",
    "size_table",
    "solved",
    "source",
    "table",
]
