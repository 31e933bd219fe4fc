"""Results in plain words, for the terminal and the page alike."""

import math

import numpy as np

from dualcell._base.errors import counted
from dualcell._model.comparison import FAIR_DUAL, FAIR_SINGLE, Comparison
from dualcell._model.result import Result, scientific, solution_of
from dualcell._model.score import fair_mean

_STARVED_PART = 0.1
"""A user is starved under this part of the mean rate."""


def mbps(rate: float) -> str:
    """A rate without its unit: two decimals, or three digits where that shows more."""
    return f"{rate:.2f}" if rate >= 1 or rate == 0 else f"{rate:.3g}"


def percent(part: float) -> str:
    """A gap or gain, with enough digits that a small one does not read as 0."""
    if not math.isfinite(part):
        return "unbounded"
    if abs(part) < 1e-9:
        return "0%"
    digits = max(1 - math.floor(math.log10(abs(100 * part))), 1)
    return f"{100 * part:.{digits}f}%"


def big_count(count: int) -> str:
    """A count that may have thousands of digits."""
    return f"{count:,}" if count < 10**15 else scientific(count)


def gap(result: Result) -> str:
    """The gap as a table shows it."""
    if result.gap is None:
        return "no bound"
    return "optimal" if result.status == "optimal" else percent(result.gap)


def objective_name(result: Result) -> str:
    """What `value` is, such as ``geometric-mean rate``."""
    solution = solution_of(result)
    name = {
        "sum-rate": "sum rate",
        "pf": "geometric-mean rate",
        "max-min": "minimum rate",
    }.get(result.objective, f"alpha-fair mean rate (alpha {solution.settings.alpha:g})")
    weight = solution.parts.users.weight
    return name if weight is None or (weight == 1).all() else f"weighted {name}"


def verdict(result: Result) -> str:
    """One sentence on the value, and on how good it is."""
    head = f"The {objective_name(result)} is {mbps(result.value)} Mb/s"
    if result.bound is None or result.gap is None:
        return f"{head}. The method {result.method} is a rule of thumb, and proves no bound."
    if result.status == "optimal":
        return f"{head}, proven optimal: no association on these candidates does better."
    return (
        f"{head}. No association on these candidates gives more than {mbps(result.bound)} Mb/s, "
        f"so at most {percent(result.gap)} is left to gain."
    )


def cautions(result: Result) -> list[str]:
    """A line each on starved and on unserved users, where there are any to speak of."""
    lines = []
    solution = solution_of(result)
    rates, _ = solution.served()
    starved = int(np.count_nonzero(rates < _STARVED_PART * rates.mean()))
    if solution.settings.alpha == 0 and starved >= 0.05 * len(rates):
        cure = "" if result.method in ("optimal", "exhaustive") else " with --method optimal"
        lines.append(
            f"This starves {starved:,} of {counted(len(rates), 'user')}: they get under a tenth of "
            f"the mean rate. --objective pf{cure} shares fairly."
        )
    if result.unserved:
        lines.append(
            f"Unserved, with no usable link, and left out of these figures: "
            f"{counted(result.unserved, 'user')}."
        )
    return lines


def comparison_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The header and a row a method. A fair objective other than plain pf gets a column."""
    fair = comparison.results[FAIR_DUAL]
    header = ["Rates in Mb/s", "Sum", "Geometric mean", "5th percentile", "Jain's index", "Gap"]
    has_column = objective_name(fair) != "geometric-mean rate"
    if has_column:
        header.insert(1, objective_name(fair).capitalize())
    rows = []
    for name, result in comparison.results.items():
        rates = [result.sum_rate_mbps, result.geomean_rate_mbps, result.p5_rate_mbps]
        solution = solution_of(result)
        if has_column:
            rates.insert(0, fair_mean(*solution.served(), solution_of(fair).settings.alpha))
        label = f"{name} ({solution.settings.bias_db:g} dB)" if ":" in result.method else name
        rows.append([label, *map(mbps, rates), f"{result.jain_index:.3f}", gap(result)])
    return header, rows


def dual_gain(comparison: Comparison) -> str:
    """What dual connectivity gains over the best single connectivity."""
    gain, proven = comparison.dual_gain, comparison.dual_gain_range
    if gain is None:
        return "Dual connectivity meets the minimum rates; no single connectivity was found to."
    single, dual = comparison.results[FAIR_SINGLE], comparison.results[FAIR_DUAL]
    text = (
        f"Dual connectivity gains {percent(gain)} in {objective_name(dual)} over optimised single "
        f"connectivity ({mbps(dual.value)} against {mbps(single.value)} Mb/s)."
    )
    if single.status == dual.status == "optimal":
        return f"{text} Both are proven optimal."
    if proven is None:
        return text
    return f"{text} The bounds prove a gain from {percent(proven[0])} to {percent(proven[1])}."
