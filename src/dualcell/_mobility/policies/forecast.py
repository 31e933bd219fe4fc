"""What `priced` expects of each link, from noisy and late reports.

A link's SINR is taken to be a random walk that drifts back to its recent mean. Its pace, and how
often links are lost, are learnt for each tier from all users so far. They set the gain of a Kalman
filter, how long an advantage lasts, and the chance that a link turns unusable.

The constants were fitted to drop 0 of ``hetnet`` and ``endc``, at several steps and speeds.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._mobility.block import Block, UsableLinks
from dualcell._mobility.feed import least_usable_sinr_db
from dualcell._mobility.impairments import delay_steps
from dualcell._mobility.levels import UNHEARD_DB, Layer3Filter, grown, implied_sinr_db
from dualcell._model.network import MACRO, SMALL, Cells
from dualcell._model.rates import full_band_rate_mbps
from dualcell._options.replay import ReplayOptions

_FIRST_STEP_S = 0.2
"""Stands for the step until one has passed, since a controller cannot know it before."""

_FIRST_PACE, _FIRST_REPORTS, _FIRST_LOSSES = 16.0, 10.0, 2.0
"""The first guess in dB squared a second (a slow car), and how many reports and losses a first
guess counts for."""

_WIDEST_SWING_DB = 20.0
"""A larger jump counts as this, so that one wild report does not set the pace."""

_SINR_NOISE = 1.5
"""The variance of a seen SINR over that of a level: its interferers' errors add to its own."""

_MEAN_FILTER_K, _UNDER_DB, _HIGHEST_DB = 11.0, 10.0, 60.0
"""The recent mean is over 1.2 s, of SINRs held between this far under the least usable and that."""

_REVERTS_S, _RATE_REVERTS_S = 6.0, 2.5
"""How fast the margin and the rate are expected back at that mean. A low margin is trusted longer,
since to be wrong about it costs more."""

_NATS_A_DB = 0.17
"""The slope of the log rate of a weak or middling link."""

_SURVIVAL = 1.6
"""A link that seemed lost but is usable has about this many of its deviations as its margin."""

_LEAST_FADE_DB, _FADE = 1.9, 1.1
"""A risk falls by a factor of e over this margin, plus so many deviations of the walk."""

_SOON_S, _LATER_S, _HELD_S = 0.2, 0.7, 0.5
"""How far past the next step the two risks look, and for how long the first is summed."""

_UPSET_DB2, _LONGEST_S = 18.0, 5.0
"""An advantage lasts until the walk's variance reaches this, and at most so long."""

_LOG_RATE, _LEVEL, _SLOW = range(3)
"""What is tracked of a link: two filtered values, and a mean over 1 s from which the pace comes."""


class Outlook(NamedTuple):
    """An entry a link, and in `lasts_s` one a step.

    Attributes:
        soon: About the chance that it turns unusable while attached.
        later: 1 at no margin, and falling as it gets less likely to have to be left before long.
        doubt_db: How far its present SINR may be from what was seen.
        lasts_s: For how long an advantage is taken to last.
    """

    rate: Floats
    log_rate: Floats
    soon: Floats
    later: Floats
    doubt_db: Floats
    lasts_s: Floats


class _Reports(NamedTuple):
    """By link; `least_log_rate` is by cell, and `noise` is the variance of a seen SINR."""

    margin_db: Floats
    sinr_db: Floats
    mean_db: Floats
    least_log_rate: Floats
    step_s: float
    delay_s: float
    first_delay_s: float
    noise: float
    distrust: float


class _Memory(NamedTuple):
    """`tracks` is by row and link. The others are by tier, and hold two sums each.

    Attributes:
        pace: Estimates in dB squared a second, and their count.
        losses: Links that were lost, and the seconds of risk that links have run.
        exposed: By row too: the links that the user has, and their risks.
    """

    tracks: Floats
    exposed: Floats
    pace: Floats
    losses: Floats


class _Tier(NamedTuple):
    """What has been learnt of one tier, as the terms of one step."""

    gain: float
    doubt_db: float
    reverts: float
    rate_reverts: float
    soon_db: float
    later_db: float
    chance: float


class Forecast:
    """Takes a feed's blocks in turn.

    Args:
        distrust: How much each dB of doubt about a link lowers `Outlook.soon`.
    """

    def __init__(self, options: ReplayOptions, distrust: float) -> None:
        self._options, self._distrust = options, distrust
        self._least_db = max(least_usable_sinr_db(options), UNHEARD_DB / 2)
        self._least_log_rate: Floats | None = None
        self._mean = Layer3Filter(_MEAN_FILTER_K)
        self._memory = _Memory(np.empty((0, 0, 3)), np.empty((0, 2, 2)), *np.zeros((2, 2, 2)))

    def of(self, block: Block) -> Outlook:
        options, cells, (tracks, exposed, *sums) = self._options, block.trace.cells, self._memory
        tracks, exposed = grown(tracks, block.rows, block.most_links), grown(exposed, block.rows)
        self._memory = _Memory(tracks, exposed, *sums)
        sinr = implied_sinr_db(cells, block.seen_links)
        held = np.clip(sinr, self._least_db - _UNDER_DB, _HIGHEST_DB)
        held[sinr == UNHEARD_DB] = UNHEARD_DB
        mean = self._mean.apply(block.heard._replace(level_db=held), block.step_s)
        step_s = max(block.step_s, 1e-6)
        reports = _Reports(
            block.margin_db,
            held[block.trace_link],
            mean[block.trace_link],
            self._least_log_rates(cells),
            step_s,
            delay_steps(options.delay_ms, step_s) * step_s,
            delay_steps(options.delay_ms, _FIRST_STEP_S) * _FIRST_STEP_S,
            _SINR_NOISE * options.measurement_error_db**2,
            self._distrust,
        )
        outlook = Outlook._make([*np.empty((5, len(block.cell))), np.empty(len(block.by_step[1]))])
        _forecast(block.seen, *block.by_step, reports, self._memory, outlook)
        return outlook

    def _least_log_rates(self, cells: Cells) -> Floats:
        """Of each cell's weakest usable link."""
        if self._least_log_rate is None:
            every = np.arange(len(cells.ids))
            just_usable = np.full(len(every), self._least_db + 1e-6)
            rate = full_band_rate_mbps(just_usable, cells, every, self._options.rate_model)
            self._least_log_rate = np.log(np.maximum(rate, 1e-300))
        return self._least_log_rate


@entry_kernel
def _forecast(
    usable: UsableLinks,
    order: Ints,
    step_start: Ints,
    reports: _Reports,
    memory: _Memory,
    outlook: Outlook,
) -> None:
    (tracks, exposed, pace, losses), kept = memory, math.exp(-reports.step_s)
    for step in range(len(step_start) - 1):
        is_first = pace[MACRO, 1] + pace[SMALL, 1] == 0
        for tier in range(2):
            terms = _terms(reports, pace[tier], losses[tier], is_first)
            for sample in order[step_start[step] : step_start[step + 1]]:
                row, start, split = usable.row[sample], usable.start[sample], usable.split[sample]
                first, end = (split, usable.start[sample + 1]) if tier else (start, split)
                if usable.follows[sample]:
                    losses[tier, 0] += exposed[row ^ 1, tier, 0]
                    losses[tier, 1] += exposed[row ^ 1, tier, 1] * reports.step_s
                exposed[row, tier, 0], exposed[row, tier, 1] = end - first, 0.0
                for link in range(first, end):
                    log_rate, old, place = usable.log_rate[link], usable.before[link], link - start
                    level = slow = reports.sinr_db[link]
                    losses[tier, 0] -= old >= 0
                    if old >= 0 and min(level, tracks[row ^ 1, old, _LEVEL]) > UNHEARD_DB:
                        swing = level - tracks[row ^ 1, old, _SLOW]
                        walked = min(swing**2, _WIDEST_SWING_DB**2) - 2 * reports.noise / (1 + kept)
                        pace[tier, 0] += walked * (1 - kept**2) / reports.step_s
                        pace[tier, 1] += 1
                        slow = level - kept * swing
                        log_rate -= (1 - terms.gain) * (log_rate - tracks[row ^ 1, old, _LOG_RATE])
                        level -= (1 - terms.gain) * (level - tracks[row ^ 1, old, _LEVEL])
                    tracks[row, place, _LOG_RATE], tracks[row, place, _LEVEL] = log_rate, level
                    tracks[row, place, _SLOW] = slow

                    above = level - reports.mean_db[link]
                    margin = reports.margin_db[link] + level - reports.sinr_db[link]
                    rises_db = -terms.rate_reverts * above
                    if terms.doubt_db > 0 and margin < np.inf:  # It is usable, whatever was seen.
                        log_rate = max(log_rate, reports.least_log_rate[usable.band[link]])
                        likely = max(margin + rises_db, 0.0)
                        likely += terms.doubt_db * math.exp(-likely / (2 * terms.doubt_db))
                        rises_db = likely - max(margin, 0.0)
                    log_rate += _NATS_A_DB * rises_db
                    outlook.log_rate[link], outlook.rate[link] = log_rate, math.exp(log_rate)
                    margin = max(margin - terms.reverts * above, 0.0)
                    risk = math.exp(-margin / terms.soon_db)
                    exposed[row, tier, 1] += risk
                    outlook.soon[link], outlook.doubt_db[link] = terms.chance * risk, terms.doubt_db
                    outlook.later[link] = math.exp(-margin / terms.later_db)
        mean_pace = _pace(pace[MACRO, 0] + pace[SMALL, 0], pace[MACRO, 1] + pace[SMALL, 1])
        outlook.lasts_s[step] = min(_UPSET_DB2 / mean_pace, _LONGEST_S)


@inner_kernel
def _pace(total: float, count: float) -> float:
    """In dB squared a second. Noise can take an estimate under 0, so it is held above that."""
    return max((_FIRST_REPORTS * _FIRST_PACE + total) / (_FIRST_REPORTS + count), 0.1)


@inner_kernel
def _terms(reports: _Reports, pace: Floats, losses: Floats, is_first: bool) -> _Tier:
    step_s = _FIRST_STEP_S if is_first else reports.step_s
    delay_s = reports.first_delay_s if is_first else reports.delay_s
    blind_s, walks = step_s + delay_s, _pace(pace[0], pace[1])
    walked = walks * step_s
    predicted = (walked + math.sqrt(walked * (walked + 4 * reports.noise))) / 2
    gain = predicted / (predicted + reports.noise)
    doubt_db = _SURVIVAL * math.sqrt(gain * reports.noise + walks * delay_s)
    losses_a_second = (losses[0] + _FIRST_LOSSES) / (losses[1] + _FIRST_LOSSES)
    return _Tier(
        gain,
        doubt_db,
        1 - math.exp(-blind_s / _REVERTS_S),
        1 - math.exp(-blind_s / _RATE_REVERTS_S),
        _LEAST_FADE_DB + _FADE * math.sqrt(walks * (blind_s + _SOON_S)),
        _LEAST_FADE_DB + _FADE * math.sqrt(walks * (blind_s + _LATER_S)),
        min(losses_a_second * (step_s + _HELD_S), 2.0) / (1 + reports.distrust * doubt_db),
    )
