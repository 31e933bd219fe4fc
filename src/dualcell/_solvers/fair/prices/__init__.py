"""The convex relaxation: the cells' prices, a bound, and a rounded association."""
