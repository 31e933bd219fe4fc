"""What each release offered and wrote still works. Its folder holds files that it made itself."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import dualcell
from tests.releases.surface import command_surface, python_surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def holds(now, then):
    """`now` has every column of `then`, with the same values."""
    assert_frame_equal(now.select(then.columns), then, check_dtypes=False, rel_tol=1e-6)


def test_a_release_is_pinned():
    assert {"807aefe", "a36a2c7"} <= {path.name for path in RELEASES}


def test_names_and_arguments_are_kept(release):
    now = python_surface()
    for name, then in json.loads((release / "surface.json").read_text())["python"].items():
        assert name in now
        if then is None:
            continue
        by_name = {argument["name"]: argument for argument in now[name]}
        for place, argument in enumerate(then):
            kept = by_name.pop(argument["name"])
            assert argument["default"] in (None, kept["default"]), name
            if argument["kind"] != "KEYWORD_ONLY":
                assert now[name][place] == kept and kept["kind"] == argument["kind"], name
        assert all(new["default"] or "VAR" in new["kind"] for new in by_name.values()), name


def test_flags_are_kept(release):
    now = command_surface()
    for command, then in json.loads((release / "surface.json").read_text())["commands"].items():
        for flag, option in then.items():
            assert now[command][flag]["default"] == option["default"], (command, flag)
        for flag, option in now[command].items():
            assert not option["required"] or then[flag]["required"], (command, flag)


def test_presets_draw_the_same_networks(release):
    for (preset, drop), then in pl.read_csv(release / "drops.csv").group_by("preset", "drop"):
        links = dualcell.load_scenario(preset).drop(drop).links
        assert len(links) == then["links"][0]
        holds(links[then["row"]], then.drop("preset", "drop", "links", "row"))


def test_a_site_list_draws_the_same_network(release):
    network = dualcell.load_scenario(release / "village.toml").drop(0)
    for name in ("links", "cells", "ues"):
        then = pl.read_csv(release / "network" / f"{name}.csv", infer_schema=False)
        now = getattr(network, name)
        holds(now, then.cast({column: now.schema[column] for column in then.columns}))


def test_a_result_folder_keeps_its_columns_and_keys(release, cli):
    links, cells, ues = (release / "network" / f"{n}.csv" for n in ("links", "cells", "ues"))
    folder = release / "result"
    tables = {n: pl.read_csv(folder / n) for n in ("assignment.csv", "cell_results.csv")}
    then = json.loads((folder / "summary.json").read_text())
    run = cli("solve", links, "--cells", cells, "--ues", ues, "--objective", "pf", "--out", folder)
    assert run.exit_code == 0, run.stderr
    for name, table in tables.items():
        holds(pl.read_csv(folder / name), table)
    now = json.loads((folder / "summary.json").read_text())
    for key in then.keys() - {"seconds", "format_version", "dualcell_version", "inputs"}:
        is_numeric = isinstance(then[key], float | dict)
        assert now[key] == (pytest.approx(then[key], abs=1e-5) if is_numeric else then[key]), key


@pytest.fixture
def second(tmp_path):
    """The first release with traces, traffic and replays."""
    return shutil.copytree(Path(__file__).parent / "a36a2c7", tmp_path / "release")


def keeps_keys(now, then):
    """Every key of a stored summary is still there, at any depth."""
    if isinstance(then, dict):
        for key, value in then.items():
            keeps_keys(now[key], value)
    elif isinstance(then, list) and then and isinstance(then[0], dict):
        keeps_keys(now[0], then[0])


def test_a_scenario_draws_the_same_trace(second, cli):
    run = cli("generate", second / "drive.toml", "--trace", "--out", second / "now")
    assert run.exit_code == 0, run.stderr
    for name in ("links.csv", "cells.csv", "ues.csv"):
        holds(pl.read_csv(second / "now" / name), pl.read_csv(second / "trace" / name))


def test_a_traffic_folder_keeps_its_figures_and_keys(second, cli):
    folder = second / "traffic"
    table = pl.read_csv(folder / "traffic.csv")
    then = json.loads((folder / "summary.json").read_text())
    policies = [f"--policy={name}" for name in table["policy"].unique(maintain_order=True)]
    options = ["--load=20,60", "--files=2000", *policies, "--out", folder]
    run = cli("traffic", second / "network", *options)
    assert run.exit_code == 0, run.stderr
    now = pl.read_csv(folder / "traffic.csv")
    assert set(table.columns) <= set(now.columns)
    fixed, figures = pl.col("policy") != "dual", ["policy", "load_mbps", "throughput_mbps"]
    holds(now.filter(fixed), table.filter(fixed).select(figures))
    keeps_keys(json.loads((folder / "summary.json").read_text()), then)


def test_a_replay_folder_keeps_its_events_and_keys(second, cli):
    folder = second / "replay"
    events = pl.read_csv(folder / "events.csv")
    attachments = pl.read_parquet(folder / "attachments.parquet")
    then = json.loads((folder / "summary.json").read_text())
    run = cli("replay", second / "trace", "--out", folder)
    assert run.exit_code == 0, run.stderr
    a3 = pl.col("policy") == "a3"
    assert len(events.filter(a3)) > 5
    holds(pl.read_parquet(folder / "attachments.parquet").filter(a3), attachments.filter(a3))
    known = pl.col("event").is_in(events["event"].unique().implode())
    holds(pl.read_csv(folder / "events.csv").filter(a3, known), events.filter(a3))
    keeps_keys(json.loads((folder / "summary.json").read_text()), then)


@pytest.mark.filterwarnings("ignore::dualcell.InputWarning")
@pytest.mark.parametrize("name", ["traffic-study", "replay-study"])
@pytest.mark.usefixtures("undrawn")
def test_half_finished_studies_of_other_kinds_resume(second, name):
    rows = dualcell.run_study(second / f"{name}.toml", out=second / name, jobs=1, per_drop=True)
    holds(pl.read_csv(second / name / "summary.csv"), pl.read_csv(second / f"{name}-summary.csv"))
    stored = pl.read_csv(second / f"{name}-seconds.csv")["seconds"]
    assert rows["seconds"][: len(stored)].equals(stored), "stored rows were run again"
    assert len(rows) > len(stored)


@pytest.mark.filterwarnings("ignore::dualcell.InputWarning")
@pytest.mark.parametrize("scenario", ["study.toml", "study/scenario.toml"])
@pytest.mark.usefixtures("undrawn")
def test_a_half_finished_study_resumes(release, scenario):
    rows = dualcell.run_study(release / scenario, out=release / "study", jobs=1, per_drop=True)
    then = pl.read_csv(release / "study-summary.csv").select(pl.exclude("^gap.*$"))
    holds(pl.read_csv(release / "study" / "summary.csv"), then)
    stored = pl.read_csv(release / "study-seconds.csv")["seconds"]
    assert rows["seconds"][: len(stored)].equals(stored), "stored rows were solved again"
    assert len(rows) > len(stored)


@pytest.mark.usefixtures("undrawn")
def test_a_study_goes_on_with_its_own_networks_where_a_site_list_is_now_read_better(tmp_path):
    release = shutil.copytree(Path(__file__).parent / "807aefe", tmp_path / "release")
    then = pl.read_csv(release / "bands-values.csv")

    def run(folder):
        with pytest.warns(dualcell.InputWarning) as said:
            rows = dualcell.run_study(
                release / "bands.toml", out=release / folder, jobs=1, per_drop=True
            )
        return rows, any("0.1.0 began this study" in str(each.message) for each in said)

    for _ in ("as format 1", "once it is migrated"):
        rows, is_told = run("bands-study")
        holds(rows, then)
        assert is_told
    rows, is_told = run("new")
    assert not is_told and ((rows["value"] / then["value"] - 1).abs() > 0.01).all()

    sites = release / "bands.csv"
    sites.write_text(sites.read_text().replace("200,50", "210,50"))
    with pytest.raises(dualcell.InputError, match="other content"):
        run("bands-study")
