"""A plan's time limit counts steps here, so no test depends on the machine or its load."""

from tests.solvers.conftest import no_deadline

__all__ = ["no_deadline"]
