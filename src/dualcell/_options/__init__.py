"""The options of each command, each described once."""
