"""The reports, opened in headless Chromium."""

import os
import re
import shutil
import subprocess
from collections import defaultdict
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import polars as pl
import pytest

from dualcell import compare, load_scenario, run_study, solve
from dualcell._report.pages.result_page import comparison_page, result_page
from dualcell._report.wording import words
from dualcell._results.result import with_solution
from tests.networks import network_of

AWKWARD = ["<script>", "$x^$", "</svg><img src=x>", "_a & {{b}}", "\u57fa\u7ad9 \\$"]
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
)


class Page(HTMLParser):
    """A page's texts by the element that holds them, and the addresses that it refers to."""

    def __init__(self, html):
        super().__init__()
        self.texts, self.tags, self.addresses = defaultdict(list), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        if data.strip():
            self.texts[self.tags[-1]].append(data)


@pytest.fixture
def opened(tmp_path):
    """Open HTML in the browser, check that it is quiet and needs nothing, and give its DOM."""
    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else BROWSERS
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        reason = "Chromium is not on PATH, nor named by the environment variable CHROMIUM"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def open_page(html):
        file = tmp_path / "page.html"
        file.write_text(html, encoding="utf-8")
        flags = [*FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
        done = subprocess.run(
            [browser, *flags, file.as_uri()], capture_output=True, encoding="utf-8", timeout=300
        )
        assert done.returncode == 0, done.stderr
        assert ":CONSOLE" not in done.stderr  # Where bad SVG and blocked loads are reported.
        page = Page(done.stdout)
        assert "footer" in page.tags
        assert not {"script", "img"} & set(page.tags)
        assert all(address.startswith(("data:", "#")) for address in page.addresses)
        assert not re.search(r"https?://", html)
        return page

    return open_page


@pytest.fixture(scope="module")
def awkward():
    network = load_scenario("paper", {"users.count": 5}).drop(0)
    ids = pl.Series(AWKWARD)
    cells, users = replace(network._cells, ids=ids), replace(network._users, ids=ids)
    return replace(network, _cells=cells, _users=users)


def test_a_result_page_shows_ids_as_text(opened, awkward):
    result = solve(awkward, "pf")
    page = opened(result_page(result))
    assert words.verdict(result) in page.texts["p"]
    assert words.mbps(result.sum_rate_mbps) in page.texts["td"]
    assert page.tags.count("svg") == 4
    for name in AWKWARD:
        assert page.texts["td"].count(name) >= 2  # As a cell, and as a user.
        assert page.texts["text"].count(name) == 3  # On both maps and the loads.


def test_a_comparison_page_shows_every_method(opened, awkward):
    comparison = compare(awkward)
    page = opened(comparison_page(comparison))
    assert words.dual_gain(comparison) in page.texts["p"]
    in_table = {text.removesuffix(" dB)").rsplit(" (", 1)[0] for text in page.texts["td"]}
    assert {*comparison.results, *AWKWARD} <= in_table & set(page.texts["text"])


@pytest.mark.parametrize("counts", [[4, 6], 4])
def test_a_study_page_shows_labels_as_text(opened, tmp_path, counts):
    methods = [{"method": "paper", "label": name} for name in AWKWARD]
    overrides = {"users.count": counts, "drops": 2, "methods": methods}
    overrides["figures"] = [{"y": "sum_rate_mbps", "title": "$y^$ <b>"}]
    run_study("paper", overrides, out=tmp_path / "study", jobs=1)
    page = opened((tmp_path / "study" / "report.html").read_text(encoding="utf-8"))
    assert all(name in page.texts["p"][0] for name in AWKWARD)
    assert any("5 methods on the same 2 drops" in text for text in page.texts["p"])
    assert "$y^$ <b>" in page.texts["text"]
    for name in AWKWARD:
        assert name in page.texts["td"]
        # In the figure, the example's rates, and each point's pooled rates.
        assert page.texts["text"].count(name) == 2 + (1 if counts == 4 else len(counts))


def test_a_page_stays_small_at_100_000_users(opened):
    overrides = {"users.count": 100_000, "small.count": 300, "layout.side_m": 5000}
    html = result_page(solve(load_scenario("paper", overrides).drop(0), method="stronger"))
    page = opened(html)
    assert len(html) < 1_500_000
    assert len(page.tags) < 10_000
    assert any("close-up" in caption for caption in page.texts["figcaption"])
    assert "200 of 100,000 users, lowest rate first." in page.texts["p"]


def test_a_page_without_positions_has_no_map():
    page = Page(result_page(solve(network_of([[5.0], [np.nan]]))))
    assert page.tags.count("svg") == 3
    assert "unserved" in page.texts["td"]


@pytest.mark.parametrize(("part", "noun"), [("_users", "5 users"), ("_cells", "5 cells")])
def test_a_map_says_who_has_no_position(awkward, part, noun):
    network = replace(awkward, **{part: replace(getattr(awkward, part), x_m=None, y_m=None)})
    captions = Page(result_page(solve(network))).texts["figcaption"]
    assert any(caption.endswith(f"for want of a position: {noun}.") for caption in captions)


def test_a_page_lists_what_it_assumed_and_repeats_no_chart():
    keys = {"users.count": 6, "small.layers": 2, "macro.power_dbm": 43}
    network = load_scenario("paper", keys).drop()
    page = Page(result_page(solve(network, "pf", realistic=True)))
    macro, small = np.reshape(page.texts["td"][-12:], (2, 6))[:, 2:].tolist()
    assert page.texts["th"][-4:] == ["Cells", "Bandwidth (MHz)", "Power (dBm)", "Layers"]
    assert (macro, small) == (["1", "10", "43", "1"], ["4", "10", "20", "2"])
    assert any("--realistic set" in text for text in page.texts["p"])
    assert "only the cells that serve someone" in page.texts["footer"][0]
    assert not any("price" in caption for caption in page.texts["figcaption"])
    assert "Backhaul price" not in page.texts["th"]


def test_a_page_with_backhauls_shows_their_prices():
    network = load_scenario("paper", {"users.count": 6, "small.backhaul_mbps": 1}).drop()
    result = solve(network, "pf", scheduler="optimal")
    page = Page(result_page(with_solution(result, backhaul_prices=np.arange(5) * 0.0123)))
    assert "Backhaul price" in page.texts["th"]
    assert "0.0369" in page.texts["td"]
    assert "its backhaul" in page.texts["text"]
    assert any("price" in caption for caption in page.texts["figcaption"])
