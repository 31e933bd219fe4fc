"""The times in a log, as numbers, dates or clock times, and the moment that ``--at`` names."""

from dualcell._tables.times.column import Moment, Times, read_times

__all__ = ["Moment", "Times", "read_times"]
