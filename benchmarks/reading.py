"""How long `read_network` takes for ten million links, beside Polars parsing the same file."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import check, heading, isolated, show, show_target, timed
from dualcell import read_network

LINKS = 10_000_000
LINKS_PER_USER = 10
CELLS = 1_000
REPEATS = 3


def _write(folder: Path, links: int, shuffled: bool) -> float:
    """Write a network's files, and return the `_checksum` of its links."""
    random = np.random.default_rng(0)
    users = links // LINKS_PER_USER
    cell = (random.integers(CELLS, size=(users, 1)) + 37 * np.arange(LINKS_PER_USER)) % CELLS
    frame = pl.DataFrame(
        {
            "ue": np.repeat(np.arange(users), LINKS_PER_USER),
            "cell": random.permuted(cell, axis=1).ravel(),
            "sinr_db": random.normal(5, 10, links).round(6),
        }
    ).with_columns(ue=pl.format("u{}", "ue"), cell=pl.format("c{}", "cell"))
    (frame[random.permutation(links)] if shuffled else frame).write_csv(folder / "links.csv")
    rows = (f"c{c},{'small' if c % 5 else 'macro'},20\n" for c in range(CELLS))
    (folder / "cells.csv").write_text("cell,tier,bandwidth_mhz\n" + "".join(rows))
    return _checksum(frame)


def _checksum(links: pl.DataFrame) -> float:
    """A sum that changes if a value moves to another user or cell."""
    user, cell = (pl.col(name).str.slice(1).cast(pl.Int64) + 1 for name in ("ue", "cell"))
    return links.select((pl.col("sinr_db") * user * cell).sum()).item()


def _load(folder: Path) -> int:
    return len(read_network(folder / "links.csv", folder / "cells.csv")._links.cell)


def _parse(folder: Path) -> int:
    return len(pl.read_csv(folder / "links.csv"))


def _race(folder: Path, links: int, shuffled: bool = False) -> tuple[float, float]:
    """The median seconds of `read_network` and of Polars, which take turns."""
    expected = _write(folder, links, shuffled)
    read = read_network(folder / "links.csv", folder / "cells.csv").links
    check(len(read) == links, "every link is read")
    check(abs(_checksum(read) / expected - 1) < 1e-9, "each value is read for its user and cell")
    del read
    laps = [
        (timed(lambda: _load(folder))[0], timed(lambda: _parse(folder))[0]) for _ in range(REPEATS)
    ]
    ours, theirs = np.median(laps, axis=0)
    return float(ours), float(theirs)


def run() -> None:
    """Print the ratio to Polars, the peak memory, and their growth from a tenth of the links."""
    heading(f"Reading {LINKS:,} links from CSV, beside Polars")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tenth_s, _ = _race(folder, LINKS // 10)
        _, tenth_mb = isolated(_load, folder)
        ours_s, polars_s = _race(folder, LINKS)
        _, ours_mb = isolated(_load, folder)
        _, polars_mb = isolated(_parse, folder)
        shuffled_s, parse_shuffled_s = _race(folder, LINKS, shuffled=True)
    show("read_network", f"{ours_s:.2f} s, {ours_mb:,.0f} MB")
    show("polars.read_csv", f"{polars_s:.2f} s, {polars_mb:,.0f} MB")
    show_target("time over Polars' time", ours_s / polars_s, at_most=3)
    show("the same, with the rows in random order", f"{shuffled_s / parse_shuffled_s:.3g}")
    show("growth in time from a tenth of the links (linear is 10)", f"{ours_s / tenth_s:.3g}")
    show("growth in peak memory, imports included", f"{ours_mb / tenth_mb:.3g}")


if __name__ == "__main__":
    run()
