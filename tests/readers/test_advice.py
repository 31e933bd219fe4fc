"""Each option that a message suggests exists on that command, and solves that file."""

import re
import shlex

import polars as pl
import pytest
import typer.main

import dualcell
from dualcell._cli import inputs
from dualcell._cli.app import app
from tests.readers.reading import cell_table, saved

OPTION = re.compile(
    r"--column (?:'[^']*'(?:\\''[^']*')*)|--(?:one-handset|dialect none)"
    r"|--(?:missing|names|encoding|unknown-cells|step) \S+?(?=[.,;]?(?: |$))"
)
READING = ["cells", "ues", "column", "names", "dialect", "missing", "one-handset", "encoding"]


def advice(message):
    """Each suggestion in a message, as arguments: options side by side belong together."""
    run = f"(?:{OPTION.pattern})(?: (?:{OPTION.pattern}))*"
    return [shlex.split(found) for found in re.findall(run, " ".join(message.split()))]


def facts(run):
    """The counts that ``inspect`` ends with."""
    assert run.exit_code == 0, run.stderr
    found = dict(re.findall(r"^  (users|cells|links) +([\d,]+)", run.stdout, re.MULTILINE))
    return tuple(int(found[name].replace(",", "")) for name in ("users", "cells", "links"))


def complaint(run):
    """The first error or warning, without the notes around it."""
    said = re.split(r"^(?=error:|warning:|note:)", run.stderr, flags=re.MULTILINE)
    return next((text for text in said if text.startswith(("error:", "warning:"))), "")


PAIR = "ue,cell,{}\na,1,{}\nb,1,{}\n"
ONE_CELL = "cell,tier,bw\n1,macro,20\n"

# A log, a cell table or None, and the users, cells and links that each suggestion leads to.
CASES = {
    "a zero": (PAIR.format("rsrp", -80, 0), None, [(2, 1, 1)]),
    "a zero beside SINR": (
        "ue,cell,rsrp,sinr\na,1,,0\nb,1,0,4\nc,1,-80,1\n", None, [(3, 1, 3)],
    ),
    "two marks": ("ue,cell,sinr\na,1,999\nb,1,-999\nc,1,3\n", None, [(3, 1, 1)]),
    "a word": (PAIR.format("sinr", 3, "?"), None, [(2, 1, 1)]),
    "NaN": (PAIR.format("sinr", 3, "NaN"), None, [(2, 1, 1)]),
    "a negative rate": (PAIR.format("rate", 3, -1), None, [(2, 1, 1)]),
    "bits": (PAIR.format("rate", 5e7, 6e7), None, [(2, 1, 2)]),
    "watts": (PAIR.format("rsrp", 1e-12, 1e-11), None, [(2, 1, 2)] * 2),
    "ratios": (PAIR.format("sinr", 3000, 4000), None, [(2, 1, 2)] * 2),
    "zeros": ("ue,cell,rsrp,sinr\na,1,-80,0\nb,1,-90,0\n", None, None),
    "a quote": (PAIR.format("user's RSRP", -80, -90), None, [(2, 1, 2)]),
    "two ids": ("ue,PCI,Cell ID,sinr\na,1,5,3\nb,1,6,4\n", None, [(2, 1, 2), (2, 2, 2)]),
    "no header": ("1,a,1,-80\n1,b,1,-90\n", None, [(2, 1, 2)]),
    "no known header": ("ue,My PCI No,My RSRP Avg\na,1,-80\n", None, [(1, 1, 1)]),
    "further links": (
        "ue,PCI,RSRP,Other PCI,Other RSRP\na,1,-80,2,-90\n", None, [(1, 2, 2)],
    ),
    "a time": ("Capture time,ue,cell,sinr\n1,a,1,3\n", None, [(1, 1, 1)] * 2),
    "a throughput": ("ue,cell,sinr,bitrate\na,1,3,50\n", None, [(1, 1, 1)]),
    "places": ("lat,lon,cell,sinr\n50.1,8.1,1,3\n50.1,8.1,2,4\n", None, [(1, 2, 2)]),
    "a drive": ("time,ue,cell,sinr\n0,a,1,3\n900,a,2,4\n", None, [(2, 2, 2)]),
    "an RNTI": ("rnti,cell,sinr\n1,1,3\n1,2,4\n", None, [(2, 2, 2)]),
    "sectors": (
        "ue,eNB ID,Cell ID,sinr\na,70,1,3\nb,80,1,4\n", None, [(2, 2, 2), (2, 1, 2)],
    ),
    "odd channels": (
        "ue,pci,q,rsrp,N1 pci,N1 q,N1 rsrp\na,1,1300,-80,2,1300,-90\nb,3,1300,-80,1,6300,-90\n",
        None,
        [(2, 4, 4), (2, 3, 4)],
    ),
    "all uplink": ("dir,ue,cell,sinr\nUL,a,1,3\n", None, [(1, 1, 1)]),
    "all 3G": ("rat,ue,cell,sinr\nUMTS,a,1,3\n", None, [(1, 1, 1)]),
    "ns-3's uplink": (
        "time,cellId,IMSI,RNTI,sinrLinear,componentCarrierId\n1,1,1,1,10,0\n", None, [(1, 1, 1)],
    ),
    "clamped levels": (
        "Timestamp,Node,CellID,Level\n1,7,1,-80\n2,8,1,-200\n", None, [(2, 1, 1)],
    ),
    "one row, two channels": (
        "ue,pci,earfcn,rsrp\na,1,1300,-80\nb,1,6300,-90\n", ONE_CELL, [(2, 1, 2)],
    ),
    "one row, two technologies": (
        "ue,pci,rat,rsrp\na,1,LTE,-80\nb,1,NR,-90\n", ONE_CELL, [(2, 1, 2)],
    ),
    "a global id on two channels": (
        "ue,eci,earfcn,rsrp\na,9001,1300,-80\nb,9001,6300,-90\n",
        ONE_CELL.replace("\n1,", "\n9001,"),
        [(2, 1, 2)],
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice_ends_the_complaint(cli, tmp_path, case):
    log, cells, outcomes = CASES[case]
    command = ["inspect", saved(tmp_path, log)]
    command += ["--cells", saved(tmp_path, cells, "cells.csv")] if cells else []
    suggestions = advice(complaint(cli(*command)))
    runs = [cli(*command, *options) for options in suggestions]
    if outcomes is None:  # Such a value is still pointed out, but is now used.
        assert "sinr_db           from 0 to 0" in runs[0].stdout
    else:
        assert [facts(run) for run in runs] == outcomes
        assert [complaint(run) for run in runs] == [""] * len(runs)


def test_the_advice_in_notes(cli, tmp_path):
    path = saved(tmp_path, "time,pci,rsrp\n1,1,-80\n1,2,-90\n2,1,-85\n")
    cells = cell_table(1, 2)
    note = next(note for note in dualcell.read_network(path, cells).notes if "no user" in note)
    outcomes = [facts(cli("inspect", path, *options)) for options in advice(note)]
    assert outcomes == [(1, 2, 2), (2, 2, 3)]


def test_advice_on_a_cell_of_another_channel(tmp_path):
    links = {"ue": ["a"], "pci": 1, "rat": "NR", "rsrp": -80}
    with pytest.raises(dualcell.InputError) as caught:
        dualcell.read_network(links, cell_table(1, earfcn=1300))
    off = dict(option.split("=") for option in advice(str(caught.value))[0][1::2])
    assert len(dualcell.read_network(links, cell_table(1, earfcn=1300), columns=off).links) == 1


def test_an_association_is_not_given_the_advice_for_links(tmp_path):
    network = dualcell.read_network({"ue": ["7"], "cell": 1, "sinr_db": 3}, cell_table(1))
    with pytest.raises(dualcell.InputError, match=r"no header.*Add a header row\.$"):
        dualcell.score(network, saved(tmp_path, "7,1\n"))


def test_every_command_that_reads_tables_has_every_reading_option():
    commands = typer.main.get_command(app).commands
    for name in ("inspect", "solve", "score", "compare", "traffic", "replay"):
        options = {flag for option in commands[name].params for flag in option.opts}
        assert options >= {f"--{option}" for option in READING}, name


def test_the_options_reach_both_readers(tmp_path):
    text = "time,Node,CellID,Level,name\n1,7,1,-80,ż\n2,8,1,-90,ż\n3,8,1,-140,ż\n"
    path = saved(tmp_path, text.encode("cp1250"), "van.csv")
    pl.DataFrame(cell_table("7/1", "8/1")).write_csv(cells := tmp_path / "cells.csv")
    given = inputs.Input(
        [str(path)], cells, dialect="gnettrack", missing=["-140"], one_handset=True,
        encoding="cp1250",
    )  # fmt: skip
    assert given.trace().links.select("ue", "cell").rows() == [("van", "7/1"), ("van", "8/1")]
    network = inputs.Input(**vars(given) | {"at": "2"}).network()
    assert network.links.select("ue", "cell").rows() == [("van", "8/1")]


def test_the_public_map_of_signals_gives_the_clean_links(shared, cli):
    log, clean = shared / "public/indianapolis/T-R12_rss_cell.csv", shared / "cases/indianapolis"
    options = [word for each in advice(complaint(cli("inspect", log))) for word in each]
    assert facts(cli("inspect", log, *options)) == (467, 1140, 16668)
    columns = dict(option.split("=") for option in options[1::2])
    network = dualcell.read_network(log, clean / "cells.csv", columns=columns)
    expected = dualcell.read_network(clean / "links.csv", clean / "cells.csv")
    assert network.links.drop("ue").equals(expected.links.drop("ue"))
    assert network.links["ue"].rle_id().equals(expected.links["ue"].rle_id())
