"""The public calls on one network: they read what they are given, and run the solvers."""
