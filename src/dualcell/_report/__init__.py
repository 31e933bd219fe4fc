"""Words, plots and pages, and all that is written to disk."""
