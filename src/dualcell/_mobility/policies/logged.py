"""The log's own serving cells, as a policy."""

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._mobility.course import Choices, Course
from dualcell._mobility.policies.levels import levels_db
from dualcell._mobility.scorer import Plan
from dualcell._model.network import MACRO, SMALL


class Logged:
    """Takes the cells that the log marks as serving; with one link, the anchor alone.

    Of several in a tier, a user keeps the one that it has, or else takes the strongest. Where the
    log marks none, it keeps what is usable, or else takes its strongest cell.
    """

    def plan(self, course: Course, max_links: int) -> Plan:
        told = np.logical_or.reduceat(course.serving, course.choices.start[:-1])
        links = np.full((len(told), 2), -1)
        _follow(course.choices, max_links, levels_db(course), course.serving, told, links)
        return Plan(links, early=np.column_stack([told, told]))


@entry_kernel
def _follow(
    choices: Choices, max_links: int, level: Floats, serving: Bools, told: Bools, links: Ints
) -> None:
    for sample in range(len(told)):
        strongest = choices.start[sample]
        for link in range(choices.start[sample], choices.start[sample + 1]):
            tier = MACRO if link < choices.split[sample] else SMALL
            was, rival = links[sample - 1, tier], links[sample, tier]
            if was >= 0 and choices.before[link] == was:
                takes = serving[link] or not told[sample]
            elif rival >= 0:
                is_kept = was >= 0 and choices.before[rival] == was
                takes = serving[link] and not is_kept and level[link] > level[rival]
            else:
                takes = serving[link]
            if takes:
                links[sample, tier] = link
            if level[link] > level[strongest]:
                strongest = link
        if links[sample, MACRO] < 0 and links[sample, SMALL] < 0:
            links[sample, MACRO if strongest < choices.split[sample] else SMALL] = strongest
        elif max_links == 1 and links[sample, MACRO] >= 0:
            links[sample, SMALL] = -1
