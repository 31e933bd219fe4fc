"""The cases that are assignment problems."""
