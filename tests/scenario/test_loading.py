import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from dualcell import InputError, load_scenario
from dualcell._scenario.keys import all_keys
from dualcell._scenario.loading import parse_overrides, with_overrides
from dualcell._scenario.presets import preset_names

DOCS = [Path(__file__).parents[2] / "docs" / name for name in ("scenarios.md", "mobility.md")]


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(text, name="s.toml"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
        return name

    return save


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "seed = 1\n[users]\ncuont = 5",
            "line 3: there is no key 'users.cuont'. Did you mean 'users.count'?",
        ),
        (
            "[macro]\npower = 40",
            "line 2: there is no key 'macro.power'. Did you mean 'macro.power_dbm'?",
        ),
        ("[user]\ncount = 5", "line 1: there is no key 'user.count'. Did you mean 'users.count'?"),
        (
            "[macro]\n\ntilt_deg = 3",
            "line 3: there is no key 'macro.tilt_deg'. Did you mean 'macro.antenna.tilt_deg'?",
        ),
        ("[users]\nseed = 3", "line 2: there is no key 'users.seed'. Did you mean 'seed'?"),
        (
            "seed = 1\nusers = { count = 0 }",
            "line 2: users.count must be greater than or equal to 1, not 0.",
        ),
        ("users.count = 2.5", "line 1: users.count must be a whole number, not 2.5."),
        ("users.count = true", "line 1: users.count must be a whole number, not true."),
        ("users.count = 1e12", "line 1: users.count must be less than or equal to 20000000"),
        ("users = 5", "line 1: users is a table, not a value."),
        ("macro.power_dbm = nan", "line 1: macro.power_dbm must be a finite number"),
        ('macro.power_dbm = "46 dBm"', "line 1: macro.power_dbm must be a number"),
        (
            "macro.frequency_ghz = 3500",
            "line 1: macro.frequency_ghz must be less than or equal to 300",
        ),
        ('macro.channel = "powerlaw"', "Did you mean 'power-law'?"),
        (
            "[macro]\nexponent = 3",
            "line 2: macro.exponent applies where macro.channel is 'power-law', not 'uma'.",
        ),
        (
            '[layout]\nkind = "hex"\nsites = 10',
            "line 3: wrap-around needs whole rings of sites, such as 7 or 19",
        ),
        ('layout.kind = "sites"', "line 1: a layout of kind 'sites' needs layout.file"),
        ('\nlayout.file = "gone.csv"', "line 2: there is no file gone.csv."),
        ("buildings.min_floors = 3", "line 1: min_floors is over max_floors"),
        ("users.clustered_fraction = 0.5", "s.toml: users.clustered_fraction needs clusters"),
        ("clusters.count = 100000", "s.toml: this would make 400,001 cells; the most is 200,000."),
        (
            "small.count = 100000\nusers.count = 1e7",
            "10,000,000 users, 100,001 cells and 4 links a user are too many",
        ),
        (
            "format_version = 2\nnew = 1",
            "line 1: the scenario has format_version 2, and this dualcell reads up to 1.",
        ),
        ('format_version = "1"', "line 1: format_version must be 1, not '1'."),
        ('base = "hetent"', "line 1: there is no preset 'hetent'."),
        ("seed = 1\nfading = rayleigh", "line 2: 'fading = rayleigh' is not valid TOML"),
        ("macro.power_dbm = 46,5\n", "Write a number with a decimal point"),
        ("study = 3", "line 1: study must be a table."),
        ("# nothing", "s.toml: the scenario is empty."),
    ],
)
def test_a_bad_file_names_the_place_and_the_cause(saved, text, message):
    with pytest.raises(InputError, match=r"^s\.toml") as error:
        load_scenario(saved(text))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        (
            "paper",
            {"user.count": 5},
            "--set user.count: there is no key 'user.count'. Did you mean 'users.count'?",
        ),
        ("paper", {"users.count": "many"}, "--set users.count: users.count must be a whole number"),
        ("paper", {"seed.x": 1}, "--set seed.x: seed must be a whole number"),
        (
            "hetnet",
            {"layout.side_m": 9},
            "--set layout.side_m: layout.side_m applies where layout.kind is 'square'",
        ),
        ("hetnte", None, "Did you mean 'hetnet'?"),
        ("paper", ["seed=1"], "overrides must map keys to values"),
        (3, None, "a scenario is a path or a preset's name"),
    ],
)
def test_a_bad_call_is_explained(source, overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_scenario(source, overrides)


def test_set_takes_toml_values_and_bare_words():
    typed = ["a=5", "b = 0.5", "c=True", "d=uma", 'e="5"', "f=[1, 2]", "g=[pf, bias:6]", "h=x=y"]
    assert list(parse_overrides(typed).values()) == [
        *(5, 0.5, True, "uma", "5"),
        *([1, 2], ["pf", "bias:6"], "x=y"),
    ]
    with pytest.raises(InputError, match="--set seed: write KEY=VALUE"):
        parse_overrides(["seed"])


def test_overrides_take_nested_numpy_and_none():
    keys = {"users": {"count": np.int64(7)}, "macro.power_dbm": None, "macro.channel": "UMi"}
    resolved = load_scenario("calibration-uma", keys)._parts.resolved()
    assert resolved["users"]["count"] == 7
    assert resolved["users"]["indoor_fraction"] == 0.8
    assert (resolved["macro"]["power_dbm"], resolved["macro"]["channel"]) == (46, "umi")


def test_switching_a_kind_drops_the_keys_of_the_old_one():
    network = load_scenario("paper", {"layout.kind": "hex", "macro.channel": "uma"}).drop()
    assert len(network.cells) == 7 + 4


def test_a_file_can_start_from_a_preset(saved):
    scenario = load_scenario(saved('base = "hetnet"\n[small]\npower_dbm = 24'))
    same = load_scenario("hetnet", {"small.power_dbm": 24})
    assert (
        scenario._parts.fingerprint()
        == same._parts.fingerprint()
        != load_scenario("hetnet")._parts.fingerprint()
    )


@pytest.mark.parametrize("name", preset_names())
def test_the_resolved_text_loads_to_the_same_scenario(saved, name):
    scenario = load_scenario(name, {"users.count": 30, "study.drops": 4})
    assert tomllib.loads(scenario._parts.toml()) == scenario._parts.resolved()
    assert scenario._parts.resolved()["format_version"] == 1
    again = load_scenario(saved(scenario._parts.toml()))
    assert again._parts.resolved() == scenario._parts.resolved()
    assert again.drop(2).links.equals(scenario.drop(2).links)


def test_the_study_table_is_kept_but_not_fingerprinted(saved):
    name = saved('seed = 1\n[study]\nany = 1\n[study.sweep]\n"users.count" = [1]')
    changed = load_scenario(name, {"study.drops": 50, "study.sweep.users.count": (2, 3)})
    assert changed._parts.study == {"any": 1, "drops": 50, "sweep": {"users.count": [2, 3]}}
    assert changed._parts.fingerprint() == load_scenario(name)._parts.fingerprint()


def test_paths_are_relative_to_the_scenario_and_its_fingerprint_covers_their_content(saved):
    for folder, x_m in (("a", 5), ("b", 5), ("c", 6)):
        saved(f"x_m,y_m\n{x_m},0\n", f"{folder}/sites.csv")
        saved('layout.file = "sites.csv"', f"{folder}/s.toml")
    a, b, c = (load_scenario(f"{folder}/s.toml") for folder in "abc")
    assert a._parts.fingerprint() == b._parts.fingerprint() != c._parts.fingerprint()
    assert load_scenario(saved(c._parts.toml()))._parts.fingerprint() == c._parts.fingerprint()

    Path("a/sites.csv").unlink()
    assert len(with_overrides(a, {"users.count": 3, "macro.sectors": 3}).drop().cells) == 3
    assert (
        with_overrides(a, {"layout.file": "c/sites.csv"})._parts.fingerprint()
        == c._parts.fingerprint()
    )
    assert len(a.drop().ues) == 100


def test_a_file_saved_by_notepad_loads(tmp_path):
    path = tmp_path / "s.toml"
    path.write_bytes("# Städte\r\nseed = 4\r\n".encode("utf-16"))
    assert load_scenario(path).seed == 4


def test_the_docs_list_every_key():
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS)
    assert [key for key in all_keys() if f"`{key.rpartition('.')[2]}`" not in text] == []
