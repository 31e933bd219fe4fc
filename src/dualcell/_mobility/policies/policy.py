"""What every policy is."""

from typing import Protocol

from dualcell._mobility.course import Course
from dualcell._mobility.scorer import Plan


class Policy(Protocol):
    """Chooses attachments. It reports no figures: the scorer works those out."""

    def plan(self, course: Course, max_links: int) -> Plan:
        """Attach every sample of the course, to at most `max_links` cells."""
        ...
