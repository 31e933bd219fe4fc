"""Movement files as simulators and receivers really write them."""

import io
import re

import numpy as np
import polars as pl
import pytest

from dualcell import InputError, InputWarning, load_scenario

pytestmark = pytest.mark.filterwarnings("error::dualcell.InputWarning")

TIMES = range(6)
ROAD = [(t, 100.0 + 12 * t, 140.0) for t in TIMES]
DRIVE = [(t, -3.7 + 0.0002 * t, 40.4003) for t in TIMES]


@pytest.fixture
def traced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites.csv").write_text("lat,lon\n40.4,-3.701\n40.4,-3.695\n")
    (tmp_path / "town.toml").write_text('layout.file = "sites.csv"\n')

    def trace(content, base="paper", **mobility):
        (tmp_path / "moves").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(base, {"mobility": {"file": "moves", "step_s": 1} | mobility}).trace()

    return trace


def lines(form, points):
    return "".join(form.format(t=t, x=x, y=y) + "\n" for t, x, y in points)


def table(points, header="time,ue,x,y"):
    return f"{header}\n" + lines("{t},0,{x},{y}", points)


def fcd(points, speed=15):
    step = (
        f'<timestep time="{{t}}"><vehicle id="0" x="{{x}}" y="{{y}}" speed="{speed}"/></timestep>'
    )
    return f"<fcd-export>\n{lines(step, points)}</fcd-export>"


def sumo_csv(points):
    header = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_speed\n"
    return header + lines("{t};0;{x};{y};15", points)


def ns2(points, speed=14):
    start = lines("$node_(0) set X_ {x}\n$node_(0) set Y_ {y}", points[:1])
    return start + lines(f'$ns_ at {{t}} "$node_(0) setdest {{x}} {{y}} {speed}"', points)


def gpx(points, time="2025-04-17T23:59:5{t}Z"):
    point = f'<trkpt lat="{{y}}" lon="{{x}}"><ele>3</ele><time>{time}</time></trkpt>'
    head = '<gpx xmlns="http://www.topografix.com/GPX/1/1"><metadata><name>no</name></metadata>'
    return f"{head}<trk><name>0</name><trkseg>\n{lines(point, points)}</trkseg></trk></gpx>"


def sumo_gpx(points):
    return gpx(points, "{t}.00")


def degree_table(points):
    return table(points, "time,ue,lon,lat")


def spoilt(points, mark):
    return [(t, *mark) if t in (2, 3) else (t, x, y) for t, x, y in points]


def follows(trace, points, *axes):
    return np.allclose(trace.positions.select("time_s", *axes), points, rtol=0, atol=1e-7)


@pytest.mark.parametrize("form", [table, fcd, sumo_csv, ns2, gpx, sumo_gpx, degree_table])
def test_degrees_are_read_as_such_in_every_format(traced, form):
    trace = traced(form(DRIVE), "town.toml")
    assert follows(trace, DRIVE, "lon", "lat")
    assert trace.ues["ue"].to_list() == ["0"]
    if form in (table, fcd, sumo_csv, ns2):
        assert "read as degrees" in " ".join(trace.notes)
    with pytest.raises(InputError, match="not on a map"):
        traced(form(DRIVE))


def test_ns2_orders_in_degrees_are_followed_at_metres_a_second(traced):
    orders = ns2(DRIVE[:1]) + '$ns_ at 1 "$node_(0) setdest -3.69 40.4003 20"'
    x_m = traced(orders, "town.toml").positions["x_m"]
    assert x_m.diff()[2:10].to_list() == pytest.approx([20] * 8, abs=0.01)


def test_a_short_stroll_in_metres_stays_in_metres(traced):
    stroll = [(t, 30 + 0.1 * t, 40.0) for t in TIMES]
    for content in (fcd(stroll, 0.1), table(stroll, "time,ue,x_m,y_m")):
        assert follows(traced(content), stroll, "x_m", "y_m")


@pytest.mark.parametrize(
    ("form", "mark"),
    [(form, (-(2**30), -(2**30))) for form in (table, fcd, sumo_csv, sumo_gpx)]
    + [(table, (0, 0)), (table, (-9999, -9999)), (table, (3.4e38, 3.4e38)), (fcd, ("inf", "inf"))],
)
def test_marks_for_no_position_are_left_out_in_metres(traced, form, mark):
    road = [(t, x + 60, y + 60) for t, x, y in ROAD]
    trace = traced(form(spoilt(road, mark)))
    assert follows(trace, road, "x_m", "y_m")
    assert re.search(r"line 4.*2 marks|2 positions held a mark.*line 4", " ".join(trace.notes))


def test_sumos_mark_is_left_out_of_its_ns2_export(traced):
    road = [(t, 20.0 + 14 * t, 40.0) for t in range(14)]
    assert follows(traced(ns2(spoilt(road, (-(2**30), -(2**30))))), road, "x_m", "y_m")


@pytest.mark.parametrize("mark", [(0, 0), (-1, -1), (181, 91), (999, 999), (214.7483647,) * 2])
@pytest.mark.parametrize("form", [degree_table, gpx])
def test_a_missing_fix_is_left_out(traced, form, mark):
    trace = traced(form(spoilt(DRIVE, mark)), "town.toml")
    assert follows(trace, DRIVE, "lon", "lat")
    assert "2 rows without a position" in " ".join(trace.notes)


def test_a_path_may_pass_through_the_origin(traced):
    road = [(t, 30.0 * (t - 2), 0.0) for t in TIMES]
    assert "left out" not in " ".join(traced(table(road)).notes)


def test_a_user_file_may_lack_a_fix(traced, tmp_path):
    (tmp_path / "users.csv").write_text("ue,lat,lon\na,0,0\nb,40.401,-3.7\n")
    network = load_scenario("town.toml", {"users.file": "users.csv"}).drop()
    assert network.ues["ue"].to_list() == ["b"]
    assert "without a position, from line 2" in " ".join(network.notes)


def test_impossible_speeds_and_likely_milliseconds_are_named(traced):
    with pytest.warns(InputWarning, match="line 4: user '0' covers 4,888 m in 1 s; 2 of 5 moves"):
        traced(table(spoilt(ROAD, (5000, 140))))
    slow = table([(1000 * t, x, y) for t, x, y in ROAD])
    with pytest.warns(InputWarning, match=r'mobility\.columns\.time_ms = "time"'):
        traced(slow, step_s=1000)
    assert follows(traced(slow, columns={"time_ms": "time"}), ROAD, "x_m", "y_m")


def test_ids_that_look_alike_draw_a_warning(traced):
    with pytest.warns(InputWarning, match="'Tram', 'tram'"):
        traced("time,ue,x,y\n0,Tram,50,50\n1,tram,60,50\n")


@pytest.mark.parametrize("as_parquet", [False, True])
def test_sumos_tables_give_what_its_xml_does(traced, as_parquet):
    people = [
        "timestep_time",
        *(f"{k}_{n}" for k in ("vehicle", "person") for n in ("id", "x", "y")),
    ]
    rows = [(0.0, *[None] * 6), (1.0, "7", 20.0, 30.0, None, None, None)]
    rows += [
        (t, None, None, None, who, 50.0, 40 + 2 * t) for t in (1.0, 2.0) for who in ("7", "ann")
    ]
    both = pl.DataFrame([*rows, (3.0, *[None] * 6)], people, orient="row")

    def read(frame):
        file = io.BytesIO()
        frame.write_parquet(file) if as_parquet else frame.write_csv(file, separator=";")
        return traced(file.getvalue()).positions.select("ue", "time_s", "y_m").rows()

    walks = [(who, t, 40 + 2 * t) for who in ("person 7", "ann") for t in (1, 2)]
    assert read(both) == [("vehicle 7", 1, 30), *walks]
    assert read(both.drop("^vehicle.*$")) == [(who.split()[-1], *rest) for who, *rest in walks]
    assert read(both.drop("^person.*$")) == [("7", 1, 30)]


def test_each_gpx_track_is_a_user(traced):
    second = re.search("<trk>.*</trk>", gpx(DRIVE[2:]), re.DOTALL)[0].replace("<name>0</name>", "")
    second = second.replace("<time>2025-04-17T23:59:53Z</time>", "")
    second = second.replace("55Z</time>", "55Z</time><fix>none</fix><name>stop</name>")
    trace = traced(gpx(DRIVE).replace("</gpx>", f"{second}</gpx>"), "town.toml")
    assert trace.positions.filter(ue="u2")["time_s"].to_list() == [2, 3, 4]
    assert "left out 1 point with no time" in " ".join(trace.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (re.sub("<time>.*</time>", "", gpx(DRIVE)), "no track point .* has a <time>"),
        (gpx(DRIVE).replace("59:52Z", "noon"), "line 4: time .* is not a time"),
        (gpx(DRIVE).replace('lat="40.4003"', 'lat="north"', 1), "line 2: lat 'north'"),
        (gpx(DRIVE)[:-30], "ends early"),
        (gpx([(0, 0, 0)]), "no row has a position"),
        ("<kml></kml>", "neither a GPX track nor .* A table of time, ue, and lat"),
        (fcd([(0, -(2**30), -(2**30))]), "every position is a mark"),
        ("time,who,x,y\n0,a,10,10\n0,b,90,90\n", r"two places .* mobility\.columns\.ue"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_gets_advice_that_fits(traced, content, message):
    with pytest.raises(InputError, match=message) as caught:
        traced(content, "town.toml")
    assert "links" not in str(caught.value)


@pytest.mark.parametrize(
    ("form", "points"),
    [
        ("{t} 7 {x} {y}", ROAD),
        ("{t},{x},{y}", ROAD),
        ("cab9,{t},{x},{y},3", ROAD),
        ("31,2024-02-02 15:36:0{t},{y:.5f},{x:.5f}", DRIVE),
        ("{y:.5f} {x:.5f} 0 121308468{t}", DRIVE),
    ],
)
def test_the_names_advised_for_a_table_without_a_header_read_it(traced, form, points):
    base, axes = ("paper", ("x_m", "y_m")) if points is ROAD else ("town.toml", ("lon", "lat"))
    with pytest.raises(InputError, match="no header") as caught:
        traced(lines(form, points), base)
    names = re.search(r'mobility\.names = "(.*)"', str(caught.value))[1]
    assert follows(traced(lines(form, points), base, names=names), points, *axes)


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time,ue,x,y\nms,,m,m", lambda t: 1000 * t),
        ("time,ue,x,y", lambda t: f"{45352.5 + t / 86400:.8f}"),
        ("time,ue,x,y", lambda t: f"{(59 + (t + 57) // 60) % 60:02}:{(t + 57) % 60:02}.0"),
        ("time,ue,x,y", lambda t: (1_700_000_000 + t) * 10**6),
    ],
    ids=["a row of units", "day serials", "minutes and seconds", "Unix microseconds"],
)
def test_any_unit_of_time_gives_the_same_path(traced, header, spell):
    content = table([(spell(t), x, y) for t, x, y in ROAD], header)
    assert follows(traced(content), ROAD, "x_m", "y_m")


def test_a_time_from_an_unset_clock_is_left_out(traced):
    rows = [(f"2025-03-01 10:00:0{t}", x, y) for t, x, y in ROAD]
    with pytest.warns(InputWarning, match="line 2: the time of 1 row is far from all others"):
        trace = traced(table([("1970-01-01 00:00:03", 100, 140), *rows]))
    assert follows(trace, ROAD, "x_m", "y_m")


@pytest.mark.parametrize("header", ["timestep_time;vehicle_id;vehicle_x;vehicle_y", "time;id;x;y"])
def test_a_sumo_table_may_start_and_end_with_many_empty_steps(traced, header):
    def empty(steps):
        return "".join(f"{t}.00;;;\n" for t in steps)

    road = [(300 + t, x, y) for t, x, y in ROAD]
    rows = empty(range(300)) + lines("{t}.00;car;{x};{y}", road) + empty(range(306, 700))
    assert follows(traced(f"{header}\n{rows}"), road, "x_m", "y_m")
