"""Run every benchmark, or those that are named."""

import os
import platform
import sys
from importlib import import_module

PARTS = (
    *("sum_rate", "fair", "limits", "gaps", "stopping", "planning", "traffic", "mobility"),
    *("replay", "control", "learning", "channel", "reading", "study", "startup", "ns3"),
)

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or PARTS:
        import_module(f"benchmarks.{name}").run()
