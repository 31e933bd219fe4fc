"""A file for each tool whose export its headers alone would not explain."""
