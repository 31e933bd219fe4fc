"""Drawing a trace and replaying ``a3``, beside HandoverLab, and how the time and memory grow.

Both get the same sites, UMa with shadowing and the soft line-of-sight state, as many users on
random waypoints, and the same steps and A3 settings. HandoverLab also models what dualcell does
not: measurement reports, preparation and execution times, radio link failure with T310, and
services. It looks its channel up on a map, and has no shared scheduler by default.
"""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.harness import check, heading, isolated, peak_mb, show, show_target, timed

USERS = 1260
DURATION_S = 60.0
STEP_S = 0.2
SPEED_KMH = 30.0

_AREA_M = (3000.0, 2500.0)
_SITE_DISTANCE_M = 500.0
_A3: dict[str, Any] = {"hysteresis_db": 3.0, "ttt_ms": 160.0}


def _peer_scenario(users: int, duration_s: float) -> Any:
    """Its quickest fair settings: the compiled backend, and a map of 10 m rather than 1 m."""
    import handoverlab as lab

    speed = SPEED_KMH / 3.6
    return lab.Scenario(
        layout=lab.LayoutConfig(kind="open_area", area_m=_AREA_M, site_spacing_m=_SITE_DISTANCE_M),
        radio=lab.RadioConfig(
            carrier_ghz=2.0,
            bandwidth_mhz=10.0,
            tx_power_dbm=46.0,
            bs_gain_db=0.0,
            bs_height_m=25.0,
            pathloss="uma",
            shadow_nlos_db=6.0,
            shadow_decorr_m=50.0,
            soft_los=True,
            time_var_db=0.0,
            l1_error_db=0.0,
            map_res_m=10.0,
        ),
        protocol=lab.ProtocolConfig(step_s=STEP_S, l1_period_s=STEP_S),
        mobility=lab.MobilityConfig(users=users, groups=(lab.SpeedGroup(1.0, speed, speed),)),
        run=lab.RunConfig(duration_s=duration_s, warmup_s=0.0, backend="numba"),
    )


def _peer() -> tuple[float, float, list[list[float]]]:
    """Seconds, handovers a user and minute, and the sites."""
    import handoverlab as lab

    rules = [{"rule": "a3", "off_db": _A3["hysteresis_db"], "ttt_s": _A3["ttt_ms"] / 1000}]
    world = lab.build_world(_peer_scenario(5, 2.0), 1)
    lab.run_world(world, rules)
    seconds, (result,) = timed(lambda: lab.simulate(_peer_scenario(USERS, DURATION_S), rules))
    return seconds, result.metrics["handovers_pm"], world.layout.sites.tolist()


def _replayed(source: str, keys: dict[str, Any], users: int, duration_s: float) -> float:
    """Load, draw and replay: the handovers a user and minute."""
    import dualcell

    moving = {"speed_kmh": SPEED_KMH, "duration_s": duration_s, "step_s": STEP_S}
    scenario = dualcell.load_scenario(source, keys | {"users.count": users, "mobility": moving})
    table = dualcell.replay(scenario.trace(), policies=["a3"], max_links=1, **_A3).table
    return table["handovers"][0] / users / (duration_s / 60)


def _own(
    source: str, keys: dict[str, Any], users: int, duration_s: float, repeats: int
) -> tuple[float, float, float]:
    """Seconds, handovers a user and minute, and the MB in use before the run."""
    _replayed(source, keys, 5, 2.0)
    before_mb = peak_mb()
    return *timed(lambda: _replayed(source, keys, users, duration_s), repeats), before_mb


def _beside_handoverlab() -> None:
    (peer_s, peer_rate, sites), peer_mb = isolated(_peer)
    steps = round(DURATION_S / STEP_S)
    heading(f"A trace and a3: {USERS:,} users, {len(sites)} UMa cells, {steps} steps")
    with tempfile.TemporaryDirectory() as folder:
        rows = "".join(f"{x},{y}\n" for x, y in sites)
        Path(folder, "sites.csv").write_text(f"x_m,y_m\n{rows}")
        scenario = Path(folder, "scenario.toml")
        scenario.write_text('layout.file = "sites.csv"\nmobility.model = "random-waypoint"\n')
        _replayed(str(scenario), {}, 5, 2.0)  # Fills the compilation cache.
        (own_s, own_rate, _), own_mb = isolated(_own, str(scenario), {}, USERS, DURATION_S, 3)
    check(0.5 < own_rate / peer_rate < 2, "both count handovers within a factor of 2")
    show("handovers a user and minute: HandoverLab, dualcell", f"{peer_rate:.2f}, {own_rate:.2f}")
    show("HandoverLab, which also models the protocol", f"{peer_s:.2f} s, {peer_mb:,.0f} MB")
    show("dualcell", f"{own_s:.2f} s, {own_mb:,.0f} MB")
    show_target("times faster than HandoverLab", peer_s / own_s, at_least=3)


def _growth() -> None:
    heading(f"A trace and a3 on hetnet: from {USERS // 5} users for {DURATION_S:g} s to ten times")
    _replayed("hetnet", {}, 5, 2.0)
    (base_s, _, before_mb), peak = isolated(_own, "hetnet", {}, USERS // 5, DURATION_S, 3)
    base_mb = peak - before_mb
    show("the base, with memory above that of the imports", f"{base_s:.2f} s, {base_mb:,.0f} MB")
    for what, size in (
        ("users", (2 * USERS, DURATION_S)),
        ("steps", (USERS // 5, 10 * DURATION_S)),
    ):
        (seconds, _, before_mb), peak = isolated(_own, "hetnet", {}, *size, 1)
        show_target(f"time for ten times the {what}, over the base's", seconds / base_s, at_most=12)
        show_target(f"memory for ten times the {what}", (peak - before_mb) / base_mb, at_most=12)


def run() -> None:
    _beside_handoverlab()
    _growth()


if __name__ == "__main__":
    run()
