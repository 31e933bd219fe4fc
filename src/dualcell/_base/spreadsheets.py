"""What the reading and the writing of spreadsheets agree on."""

FORMULA_START = r"'*[=+\-@\t\r]"
"""Text that a spreadsheet would run as a formula, or that looks like such text once guarded."""
