"""A sample's possible attachments, numbered, and what each is worth at the cells' present loads.

A sample's attachments are its links, each alone, and then with two links every pair, macro by
macro. They are the states of the searches over time.
"""

import math

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import inner_kernel
from dualcell._base.errors import InputError
from dualcell._mobility.course import Choices, Course
from dualcell._model.network import MACRO, SMALL

MOST_ATTACHMENTS_A_RUN = 100_000_000


def state_starts(course: Course, max_links: int) -> Ints:
    """Where each sample's attachments start, in a numbering of all.

    Raises:
        InputError: One user has too many to hold in memory.
    """
    starts = course.choices.start.copy()
    if max_links == 2:
        starts[1:] += np.cumsum(course.pairs)
    if (most := np.diff(starts[course.run_start]).max()) > MOST_ATTACHMENTS_A_RUN:
        raise InputError(
            f"one user has {most:,} possible attachments over its steps, and `priced` and "
            f"`optimal` take at most {MOST_ATTACHMENTS_A_RUN:,}. Raise --min-sinr or --step."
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
def macro_spending(choices: Choices, macro: int, small: int, weight: float, load: Floats) -> float:
    """How much of its weight a user best spends on its macro link, beside the others' `load`."""
    if macro < 0 or small < 0:
        return weight if small < 0 else 0.0
    on_macro, on_small = load[choices.slot[macro]], load[choices.slot[small]]
    part = choices.rate[macro] / (choices.rate[macro] + choices.rate[small])
    return min(max((on_macro + on_small + weight) * part - on_macro, 0.0), weight)


@inner_kernel
def shift_load(
    choices: Choices, sample: int, links: Ints, spent: Floats, sign: float, load: Floats
) -> None:
    """Add a sample's spending to `load`, or with a `sign` of -1 take it off."""
    for tier in range(2):
        if links[sample, tier] >= 0:
            slot = choices.slot[links[sample, tier]]
            load[slot] = max(load[slot] + sign * spent[sample, tier], 0.0)


@inner_kernel
def join(choices: Choices, sample: int, links: Ints, spent: Floats, load: Floats) -> None:
    """Spend a sample's weight on its `links` as well as can be, and add that to `load`."""
    weight = choices.weight[sample]
    on_macro = macro_spending(choices, links[sample, MACRO], links[sample, SMALL], weight, load)
    spent[sample, MACRO], spent[sample, SMALL] = on_macro, weight - on_macro
    shift_load(choices, sample, links, spent, 1.0, load)


@inner_kernel
def marginal_worth(
    choices: Choices, sample: int, max_links: int, load: Floats, worth: Floats
) -> None:
    """Write to `worth` what each attachment adds to all users' sum of log rates.

    It is exact with one link. With two, the others keep their spending, so it may be more.
    """
    first, split, end = choices.start[sample], choices.split[sample], choices.start[sample + 1]
    weight, slot, log_rate = choices.weight[sample], choices.slot, choices.log_rate
    for link in range(first, end):
        worth[link - first] = weight * log_rate[link] - _crowding(load[slot[link]], weight)
    state = end - first
    for macro in range(first, split if max_links == 2 else first):
        for small in range(split, end):
            on_macro = macro_spending(choices, macro, small, weight, load)
            on_small = weight - on_macro
            if on_macro > 0 and on_small > 0:
                worth[state] = (
                    on_macro * log_rate[macro]
                    + on_small * log_rate[small]
                    - _crowding(load[slot[macro]], on_macro)
                    - _crowding(load[slot[small]], on_small)
                )
            else:
                worth[state] = worth[(macro if on_macro > 0 else small) - first]
            state += 1
