"""A small network as text, and shorthands for reading it back."""

import warnings

import pytest

from dualcell import InputError, read_network
from dualcell._model.network import parts_of

CELLS = {"cell": ["M1", "S1", "S2"], "tier": ["macro", "small", "small"], "bandwidth_mhz": 10}
LINKS = "ue,cell,sinr_db\nu1,M1,-3.5\nu1,S1,12.25\nu2,S2,7\nu2,M1,0.125\n"
ROWS = [("u1", "M1", -3.5), ("u1", "S1", 12.25), ("u2", "S2", 7.0), ("u2", "M1", 0.125)]


def saved(folder, content, name="links.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(links, cells=CELLS, *arguments, **options):
    """Read a network that must give no warning, but for listing no neighbours, as few rows do."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".* comes from RSRP and noise alone")
        return read_network(links, cells, *arguments, **options)


def refusal(links, cells=CELLS, *arguments, **options):
    """The message with which this input is refused."""
    with pytest.raises(InputError) as caught:
        read_network(links, cells, *arguments, **options)
    return str(caught.value)


def cell_table(*ids, **columns):
    """A cell table of these ids, all macro cells unless `columns` says otherwise."""
    return {"cell": list(ids), "tier": "macro", "bandwidth_mhz": 20} | columns


def heard(network):
    return network.links.select("ue", "cell", "rsrp_dbm").rows()


def serving(network):
    """The user and cell of each link that the log says was in use."""
    return network.links.filter(parts_of(network).links.serving).select("ue", "cell").rows()
