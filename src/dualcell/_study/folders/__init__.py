"""A study's folder: its store of rows, what that already holds, and its other files."""
