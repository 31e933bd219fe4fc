"""Small networks of received powers, and their optima by enumeration in plain NumPy."""

import itertools
from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._model.network import Cells, Links, Network, Users
from dualcell._model.rates import bits_per_hz
from dualcell._solvers.activation import choosing
from tests.references import objective_value


def without_tree(monkeypatch):
    """Treat every network as a large one, which has only local search and the Lagrangian bound."""
    monkeypatch.setattr(choosing, "_TREE_ALONE", 0)
    monkeypatch.setattr(choosing, "_TREE_CELLS", 0)


@dataclass
class Radio:
    """`power` is users by cells, macros first, in units of the noise; 0 is no link."""

    power: np.ndarray
    macros: int
    carrier: np.ndarray
    weight: np.ndarray
    layers: np.ndarray

    @classmethod
    def random(cls, generator, users, macros, smalls, listed=3, weighted=False):
        cells = macros + smalls
        apart = generator.random((users, 1, 2)) - generator.random((cells, 2))
        power = 0.5 / (np.hypot(*apart.transpose(2, 0, 1)) + 0.05) ** 3.5
        power *= generator.lognormal(0, 1, power.shape)
        power[:, :macros] *= 4
        small = power[:, macros:]
        small[small < np.sort(small, axis=1)[:, -min(listed, smalls), None]] = 0
        carrier = (np.arange(cells) >= macros) * generator.integers(2)
        weight = generator.uniform(0.5, 3, users) if weighted else np.ones(users)
        return cls(power, macros, carrier, weight, generator.integers(1, 3, cells))

    def sinr_db(self, sending):
        others = (self.carrier[:, None] == self.carrier) & ~np.eye(len(sending), dtype=bool)
        with np.errstate(divide="ignore"):
            return 10 * np.log10(self.power / (1 + (self.power * sending) @ others))

    def rates(self, sending, model):
        sinr = self.sinr_db(sending)
        two = 2 * bits_per_hz(sinr - 10 * np.log10(2), model) * (self.layers == 2)
        return 10 * np.maximum(bits_per_hz(sinr, model), two) * (self.power > 0)

    def network(self, optional=None):
        users, count = self.power.shape
        small, listed = np.arange(count) >= self.macros, self.power > 0
        cells = Cells(
            ids=pl.Series([f"{'MS'[int(small[c])]}{c}" for c in range(count)]),
            is_small=small,
            bandwidth_mhz=np.full(count, 10.0),
            carrier=pl.Series([f"f{number}" for number in self.carrier]),
            scs_khz=np.full(count, 15.0),
            backhaul_mbps=np.full(count, np.inf),
            layers=self.layers,
            optional=optional,
        )
        links = Links(
            np.concatenate([[0], np.cumsum(listed.sum(axis=1))]),
            np.nonzero(listed)[1].copy(),
            sinr_db=self.sinr_db(np.ones(count, bool))[listed],
            rsrp_dbm=10 * np.log10(self.power[listed] * 15e3) - 165,
        )
        ids = pl.Series([f"u{k}" for k in range(users)])
        return Network(cells, Users(ids, self.weight), links)

    def associations(self, usable, max_links):
        """Shape (associations, users, cells): True where a cell serves a user."""
        choices = []
        for row in usable:
            cells = np.flatnonzero(row)
            pairs = itertools.product(cells[cells < self.macros], cells[cells >= self.macros])
            sets = [[cell] for cell in cells] + (list(pairs) if max_links == 2 else [])
            choices.append(np.array([np.isin(np.arange(len(row)), each) for each in sets or [[]]]))
        picks = np.indices([len(each) for each in choices]).reshape(len(choices), -1)
        return np.stack([each[pick] for each, pick in zip(choices, picks, strict=True)], axis=1)

    def values(self, serves, objective, model, always=False):
        """Each association's value while its own cells, and those of `always`, send."""
        load = serves.sum(axis=1)
        sets, which = np.unique((load > 0) | always, axis=0, return_inverse=True)
        rates = np.array([self.rates(sending, model) for sending in sets])[which.ravel()]
        got = (serves * rates / np.maximum(load, 1)[:, None]).sum(axis=2)
        served = serves[0].any(axis=1)
        return objective_value(got[:, served], self.weight[served], objective)
