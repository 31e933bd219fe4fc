"""Bursty traffic in plain words, for the terminal and the page alike."""

import math

from dualcell._base.errors import counted
from dualcell._report.wording.columns import paragraph, text_table
from dualcell._results.traffic import Curves, Estimate, Gain, Point, TrafficResult, curves_of

OVERLOADED = "overloaded"
MEASURES = {
    "throughput_mbps": "Throughput",
    "mean_file_mbps": "Mean file rate",
    "median_file_mbps": "Median file rate",
    "p5_file_mbps": "5th percentile of file rates",
}

_WIDE = 0.1
"""An interval wider than this part of its figure gets a caution, and a gain no figure."""
_OVER_CAP = 0.05
"""Under this part of the files, uncapped rates hardly move the figures."""
_LIGHT, _HEAVY = 1 / 3, 2 / 3
_LEAST_GAIN = 5e-4
"""A smaller one would be printed as 0.0%."""


def traffic_text(result: TrafficResult) -> str:
    """The setting, a table each of throughput and 5th percentile, and the verdict."""
    blocks = [paragraph(setting(result))]
    for measure in ("throughput_mbps", "p5_file_mbps"):
        title = f"{MEASURES[measure]} in Mb/s, with 95% intervals"
        blocks.append(f"{title}\n{text_table(*by_load(result, measure), left=1)}")
    for sentences in (verdict(result), cautions(result)):
        if sentences:
            blocks.append("\n".join(map(paragraph, sentences)))
    return "\n\n".join(blocks)


def number(value: float) -> str:
    """Three digits, or all those before the point."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def interval(estimate: Estimate) -> str:
    """``65.3 ±0.8``: both to the figure's third digit."""
    value, ci95 = estimate
    decimals = max(2 - math.floor(math.log10(value)), 0)
    if decimals > 5:
        return f"{value:.2e} ±{ci95:.0e}"
    return f"{value:,.{decimals}f} ±{max(ci95, 10.0**-decimals):,.{decimals}f}"


def signed_percent(gain: Estimate) -> str:
    """``+52.1% ±0.6``."""
    return f"{100 * gain.value:+z.1f}% ±{max(100 * gain.ci95, 0.1):.1f}"


def setting(result: TrafficResult) -> str:
    """What was simulated, and the capacity."""
    options = curves_of(result).options
    size = "" if options.file_sizes == "fixed" else "exponential size, on average "
    when = "only while it has a file" if options.interference == "load" else "all the time"
    delay = options.split_delay_ms
    late = f" A split file's slower leg starts {delay:g} ms late." if delay else ""
    flags = options.realistic_flags()
    anchor = " A small cell serves only places with a usable macro link." * options.require_anchor
    return (
        f"Files of {size}{options.file_mb:g} MB arrive at random, and a cell interferes {when}."
        f"{late}{anchor} The capacity at full interference is {number(result.capacity_mbps)} Mb/s. "
        "Throughput is the files' mean size over their mean time."
        f"{flags and f' --realistic set {flags}.'}"
    )


def by_load(result: TrafficResult, measure: str) -> tuple[list[str], list[list[str]]]:
    """The header, and a row a load with a column a policy."""
    curves = curves_of(result)
    columns = [
        [
            interval(getattr(p.figures, measure)) if p.figures else OVERLOADED
            for p in curves.of(name)
        ]
        for name in curves.policies
    ]
    loads = [_load(load, curves) for load in curves.loads_mbps]
    return ["Load", *curves.policies], [list(row) for row in zip(loads, *columns, strict=True)]


def verdict(result: TrafficResult) -> list[str]:
    """``dual`` against the best single-link policy at three or four loads; else the best policy."""
    curves = curves_of(result)
    count = len(curves.loads_mbps)
    shown = {0, count // 2, count - 1}
    if "dual" in curves.policies and curves.single_link:
        dual = curves.of("dual")
        shown.add(max((at for at, point in enumerate(dual) if point.fair_gain), default=0))
        findings = {
            at: _contest(dual[at], {name: curves.of(name)[at] for name in curves.single_link})
            for at in shown
        }
    else:
        rows = list(zip(*map(curves.of, curves.policies), strict=True))
        findings = {at: _leader(rows[at]) for at in shown}
    return [f"{_at_load(curves.loads_mbps[at], result)}, {findings[at]}." for at in sorted(shown)]


def cautions(result: TrafficResult) -> list[str]:
    """A line each on what could mislead."""
    curves, lines = curves_of(result), []
    measured = [point.figures for point in curves.points if point.figures]
    if "dual" in curves.policies and curves.single_link and "best-single" not in curves.policies:
        lines.append(
            "The strongest single-link policy was not run, so these gains may overstate what a "
            "second link brings. Add --policy best-single."
        )
    if wide := sum(f.throughput_mbps.ci95 > _WIDE * f.throughput_mbps.value for f in measured):
        lines.append(
            f"At {counted(wide, 'point')} the throughput's interval is wider than {_WIDE:.0%}, "
            "and is itself rough. A higher --files narrows it."
        )
    return lines + _still_idle(result) + model_cautions(result)


def _still_idle(result: TrafficResult) -> list[str]:
    """The capacity is at full interference, so a load that is near it may leave cells idle."""
    curves = curves_of(result)
    policy, load = curves.leading_first[0], curves.loads_mbps[-1]
    busy = result.cells.filter(policy=policy, load_mbps=load)["utilisation"].to_numpy()
    if load < _HEAVY * result.capacity_mbps or not len(busy) or busy.max() >= _HEAVY:
        return []
    return [
        f"At {_load(load, curves)} Mb/s no cell is busy more than {busy.max():.0%} of the time "
        f"under {policy}, as idle neighbours raise the rates. For a congested network, give a "
        "higher --load."
    ]


def model_cautions(result: TrafficResult) -> list[str]:
    """Those of the `cautions` that come from the network and the rate model."""
    curves, lines = curves_of(result), []
    if curves.over_cap >= _OVER_CAP and any(point.figures for point in curves.points):
        lines.append(
            f"Shannon's formula has no cap, which overstates rates at light load: "
            f"{curves.over_cap:.0%} of the files have a link that would pass 4.4 bit/s/Hz when "
            "idle. --rate-model truncated caps rates there, as TR 36.942 does, and so does "
            "--realistic."
        )
    if curves.unserved:
        lines.append(
            f"Unserved, with no usable link, and sent no files: {counted(curves.unserved, 'user')}."
        )
    return lines


def _load(load_mbps: float, curves: Curves) -> str:
    """With more digits if loads would otherwise look alike."""
    is_clear = len({*map(number, curves.loads_mbps)}) == len(curves.loads_mbps)
    return number(load_mbps) if is_clear else f"{load_mbps:,.9g}"


def _at_load(load_mbps: float, result: TrafficResult) -> str:
    part = load_mbps / result.capacity_mbps
    kind = "light" if part < _LIGHT else "middle" if part < _HEAVY else "heavy"
    load = _load(load_mbps, curves_of(result))
    return f"At {kind} load ({load} Mb/s, {number(round(100 * part, 6))}% of capacity)"


def _contest(dual: Point, rivals: dict[str, Point]) -> str:
    """`rivals` are the single-link policies at the same load."""
    stable = {name: point.figures for name, point in rivals.items() if point.figures}
    if dual.figures and dual.fair_gain and dual.mean_file_gain:
        best, in_mean = dual.fair_gain.over, dual.mean_file_gain.over
        both = (dual.figures, stable[best])
        rates = " against ".join(number(figures.throughput_mbps.value) for figures in both)
        rival = f"the best single-link policy ({best})" if len(rivals) > 1 else best
        other = "it" if in_mean == best else f"the best in that ({in_mean})"
        return (
            f"{_comparison(dual.fair_gain, rival, ' in throughput')}: {rates} Mb/s. "
            f"In mean file rate, {_comparison(dual.mean_file_gain, other)}"
        )
    every = "every single-link policy" if len(rivals) > 1 else next(iter(rivals))
    if dual.figures:
        rate = interval(dual.figures.throughput_mbps)
        return f"{every} is overloaded, while dual still gives {rate} Mb/s"
    if stable:
        best = max(stable, key=lambda name: stable[name].throughput_mbps.value)
        rate = interval(stable[best].throughput_mbps)
        return f"dual is overloaded, while {best} still gives {rate} Mb/s"
    return f"both {every} and dual are overloaded"


def _comparison(gain: Gain, rival: str, measure: str = "") -> str:
    value, ci95 = gain.estimate
    if ci95 > _WIDE * (1 + value):
        side = "is ahead of" if value > ci95 else "is behind" if value < -ci95 else ""
        return (
            f"dual {side or 'cannot be told apart from'} {rival}{measure}, with an interval too "
            f"wide for a figure ({max(value - ci95, -1):+.0%} to {value + ci95:+.0%})"
        )
    change = signed_percent(gain.estimate)
    if abs(value) <= max(ci95, _LEAST_GAIN):
        return f"dual cannot be told apart from {rival}{measure} ({change})"
    words = f"gains {change[1:]} over" if value > 0 else f"loses {change[1:]} to"
    return f"dual {words} {rival}{measure}"


def _leader(points: tuple[Point, ...]) -> str:
    rates = {point.policy: point.figures.throughput_mbps for point in points if point.figures}
    if not rates:
        return f"{'every policy' if points[1:] else points[0].policy} is overloaded"
    best = max(rates, key=lambda name: rates[name].value)
    which = "the highest throughput," if points[1:] else "a throughput of"
    return f"{best} gives {which} {interval(rates[best])} Mb/s"
