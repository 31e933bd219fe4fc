"""Run every benchmark."""

import os
import platform

from benchmarks import (
    channel,
    fair,
    gaps,
    limits,
    mobility,
    reading,
    replay,
    startup,
    study,
    sum_rate,
    traffic,
)

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for benchmark in (
        sum_rate,
        fair,
        limits,
        gaps,
        traffic,
        mobility,
        replay,
        channel,
        reading,
        study,
        startup,
    ):
        benchmark.run()
