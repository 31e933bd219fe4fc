"""Excel and OpenDocument workbooks. fastexcel reads the values; a survey finds what it hides."""

from dualcell._tables.workbook.sheets import read_workbook

__all__ = ["read_workbook"]
