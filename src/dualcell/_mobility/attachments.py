"""A sample's possible attachments, numbered, and what each is worth at the cells' present loads.

A sample's attachments are its links, each alone, and then with two links every pair, macro by
macro. They are the states of the searches over time.
"""

import math

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import inner_kernel
from dualcell._base.errors import InputError
from dualcell._mobility.block import Block, UsableLinks
from dualcell._model.network import MACRO, SMALL

MOST_ATTACHMENTS = 100_000_000
"""Of one user over its steps, or of all users at one step: a gigabyte or two of state."""

_EMPTY = 1e-9
"""A load under this is only what rounding has left."""


def most_states(block: Block, max_links: int) -> int:
    """The most attachments that any sample has.

    Raises:
        InputError: There are too many to hold that many for each user.
    """
    states = np.diff(block.usable.start) + (block.pairs if max_links == 2 else 0)
    most = int(states.max(initial=0))
    if most * block.rows > 2 * MOST_ATTACHMENTS:
        raise InputError(
            f"one user has {most:,} possible attachments, and `priced` and `optimal` take at most "
            f"{2 * MOST_ATTACHMENTS // block.rows:,} with this many users. Raise --min-sinr."
        )
    return most


def state_starts(block: Block, max_links: int) -> Ints:
    """Where each sample's attachments start, in a numbering of all.

    Raises:
        InputError: One user has too many to hold in memory.
    """
    starts = block.usable.start.copy()
    if max_links == 2:
        starts[1:] += np.cumsum(block.pairs)
    if (most := np.diff(starts[block.run_start]).max()) > MOST_ATTACHMENTS:
        raise InputError(
            f"one user has {most:,} possible attachments over its steps, and `optimal` "
            f"takes at most {MOST_ATTACHMENTS:,}. Raise --min-sinr or --step."
        )
    return starts


@inner_kernel
def links_of(state: int, first: int, split: int, end: int) -> tuple[int, int]:
    """The macro and the small-cell link, or -1, of an attachment to the links from `first`."""
    pair = state - (end - first)
    if pair >= 0:
        return first + pair // (end - split), split + pair % (end - split)
    return (first + state, -1) if first + state < split else (-1, first + state)


@inner_kernel
def state_of(macro: int, small: int, first: int, split: int, end: int) -> int:
    """The reverse of `links_of`."""
    if macro < 0 or small < 0:
        return max(macro, small) - first
    return end - first + (macro - first) * (end - split) + small - split


@inner_kernel
def _crowding(load: float, more: float) -> float:
    """What ``load * log(load)`` grows by."""
    after = (load + more) * math.log(load + more)
    return after - load * math.log(load) if load > 0 else after


@inner_kernel
def macro_spending(
    usable: UsableLinks, macro: int, small: int, weight: float, load: Floats
) -> float:
    """How much of its weight a user best spends on its macro link, beside the others' `load`."""
    if macro < 0 or small < 0:
        return weight if small < 0 else 0.0
    on_macro, on_small = load[usable.band[macro]], load[usable.band[small]]
    part = usable.rate[macro] / (usable.rate[macro] + usable.rate[small])
    return min(max((on_macro + on_small + weight) * part - on_macro, 0.0), weight)


@inner_kernel
def shift_load(
    usable: UsableLinks, sample: int, links: Ints, spent: Floats, sign: float, load: Floats
) -> None:
    """Add a sample's spending to `load`, or with a `sign` of -1 take it off."""
    for tier in range(2):
        if links[sample, tier] >= 0:
            band = usable.band[links[sample, tier]]
            load[band] = max(load[band] + sign * spent[sample, tier], 0.0)


@inner_kernel
def join(usable: UsableLinks, sample: int, links: Ints, spent: Floats, load: Floats) -> None:
    """Spend a sample's weight on its `links` as well as can be, and add that to `load`."""
    weight = usable.weight[sample]
    on_macro = macro_spending(usable, links[sample, MACRO], links[sample, SMALL], weight, load)
    spent[sample, MACRO], spent[sample, SMALL] = on_macro, weight - on_macro
    shift_load(usable, sample, links, spent, 1.0, load)


@inner_kernel
def marginal_worth(
    usable: UsableLinks, sample: int, max_links: int, load: Floats, wake: Floats, worth: Floats
) -> None:
    """Write to `worth` what each attachment adds to all users' sum of log rates.

    It is exact with one link. With two, the others keep their spending, so it may be more.
    Unless it is empty, `wake` has what each band charges for being its only load.
    """
    first, split, end = usable.start[sample], usable.split[sample], usable.start[sample + 1]
    weight, band, log_rate = usable.weight[sample], usable.band, usable.log_rate
    for link in range(first, end):
        worth[link - first] = weight * log_rate[link] - _crowding(load[band[link]], weight)
        if len(wake) and load[band[link]] < _EMPTY:
            worth[link - first] -= wake[band[link]]
    state = end - first
    for macro in range(first, split if max_links == 2 else first):
        for small in range(split, end):
            on_macro = macro_spending(usable, macro, small, weight, load)
            on_small = weight - on_macro
            if on_macro > 0 and on_small > 0:
                worth[state] = (
                    on_macro * log_rate[macro]
                    + on_small * log_rate[small]
                    - _crowding(load[band[macro]], on_macro)
                    - _crowding(load[band[small]], on_small)
                )
            else:
                worth[state] = worth[(macro if on_macro > 0 else small) - first]
            if len(wake):
                if on_macro > 0 and on_small > 0:
                    worth[state] -= wake[band[macro]] * (load[band[macro]] < _EMPTY)
                    worth[state] -= wake[band[small]] * (load[band[small]] < _EMPTY)
                worth[state] = max(worth[state], worth[macro - first], worth[small - first])
            state += 1
    for link in range(split, end if usable.needs_anchor else split):
        worth[link - first] = -np.inf
