"""The public calls: they check their options, read what they are given, and run the work."""
