# This package is part of renege.
"""Staffing: head counts that meet targets, for one queue or for each interval, and two tests of a plan."""

from queueplan.classes import ClassStaffing
from queueplan.one_queue import Staffing
from queueplan.plan import Plan
from queueplan.request import Request
from queueplan.totals import TotalsPatience, from_totals

__all__ = ["ClassStaffing", "Plan", "Request", "Staffing", "TotalsPatience", "from_totals"]
