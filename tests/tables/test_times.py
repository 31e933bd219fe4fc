"""Times with a zone's name, or with no year, are put in their true order."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from dualcell import InputError, InputWarning, read_network
from dualcell._readers.radio_vocabulary import RADIO
from dualcell._tables.column_choice import Naming
from dualcell._tables.sources import read_table
from dualcell._tables.times import read_times
from tests.readers.reading import CELLS, read, refusal


def log(*times):
    return {"time": times, "ue": "u", "cell": "M1", "sinr_db": range(len(times))}


def seconds_between(earlier, later):
    table = read_table({"time": [later, earlier]}, "links", Naming(RADIO))
    return -np.diff(read_times(table, table.require("time"), exact=True).values)[0]


@pytest.mark.parametrize(
    ("earlier", "later", "apart_s"),
    [
        ("2023-06-01 08:00:00.5 IST", "2023-06-01 08:00:02 IST", 1.5),
        ("2023-10-29 02:50:00 CEST", "2023-10-29 02:10:00 CET", 1200),
        ("2023-11-05 01:59:00 CDT", "2023-11-05 01:01:00 CST", 120),
        ("2023-06-01 09:00 JST", "2023-06-01T00:01:00Z", 60),
        ("2023-06-01 11:59 PM PDT", "2023-06-02 07:00 AM UTC", 60),
        ("2023-06-01 08:00:00 +0800 CST", "2023-06-01 05:31:00 GMT+5:30", 60),
        ("2023-06-01 08:00:00 UTC+8", "2023-06-01T02:00:05+02:00[Europe/Berlin]", 5),
        ("2023-03-26 01:59:00 Europe/Berlin", "2023-03-26 03:00:00 Europe/Berlin", 60),
        ("2023-06-01 08:00 America/New_York", "2023-06-01 12:01 UTC", 60),
        ("Thu Jun 01 08:00:00 CST 2023", "Thu Jun 01 08:00:09 CST 2023", 9),
        ("Thu Jun 01 2023 08:00:00 GMT+0100 (British Summer Time)", "2023-06-01 07:01Z", 60),
        ("1 Jun 2023 8:00 China Standard Time", "1 Jun 2023 8:01 China Standard Time", 60),
        ("08:00:00 (KST)", "08:00:03 (KST)", 3),
        ("06-01 08:00:00.250", "06-01 08:00:01.000", 0.75),
        ("06-01 23:59:59", "06-02 00:00:01", 2),
        ("12-06 23:59:59", "13-06 00:00:01", 2),
        ("12-31 23:59:58", "01-01 00:00:01", 3),
        ("02-28 23:59:59", "03-01 00:00:00", 1),
        ("02-29 23:59:59", "03-01 00:00:00", 1),
        ("Jun  9 23:59:00", "Jun 10 00:00:00", 60),
        ("Dec 31 23:59:00 CET", "Jan 1 00:00:00 CET", 60),
        ("30-Jun 23:59", "1-Jul 00:00", 60),
        ("30.06. 23:59", "01.07. 00:00", 60),
        ("06/30 23:59", "07/01 00:00", 60),
        ("2023-10-29 02:50 cest", "2023-10-29 02:10 cet", 1200),
        ("2023-06-01 08:00:00 (UTC+08:00)", "2023-06-01 00:00:07Z", 7),
        ("June 1st, 2023 at 11:59 a.m. EDT", "June 1st, 2023 at 12:01 p.m. EDT", 120),
        ("11:59:00 AM ET", "12:00:00 PM ET", 60),
        ("Jun 1 11:59 AM", "Jun 1 1:00 PM", 3660),
        ("23:59:59.5 UTC Wed May 31 2023", "00:00:00.0 UTC Thu Jun 1 2023", 0.5),
        ("20230531235959", "20230601000001", 2),
        (20230531235959750, 20230601000001000, 1.25),
        (20230531235959.0, 20230601000001.0, 2),
    ],
)
def test_the_time_between_two_stamps(earlier, later, apart_s):
    assert seconds_between(earlier, later) == pytest.approx(apart_s)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y.%m.%d_%H.%M.%S CET", "%Y-%m-%d %H:%M:%S ChST", "%Y %b  %d  %H:%M:%S.000"),
        *("%b %d, %Y %H:%M:%S.000000000 W. Europe Standard Time", "%b %d, %Y @ %H:%M:%S"),
        *("%b %d, %Y %H:%M:%S Mitteleuropäische Zeit", "%Y-%m-%d %H:%M:%S 中国标准时间"),
        *("%Y-%m-%d %H:%M:%S:250", "%Y-%m-%d-%H-%M-%S", "[%Y-%m-%d %H:%M:%S]", "%d%b%Y:%H:%M:%S"),
        *("%d/%b/%Y:%H:%M:%S +0100", "%H:%M:%S %d/%m/%Y", "%Y年%m月%d日 %H:%M:%S"),
        *("%m%d %H:%M:%S.000000", "%m/%d-%H:%M:%S", "%m-%d_%H:%M:%S", "%m-%d %H.%M.%S"),
        *("--%m-%dT%H:%M:%S", "%b/%d %H:%M:%S", "%d%b %H:%M:%S", "%m月%d日 %H:%M:%S"),
    ],
)
def test_rarer_forms_across_the_end_of_a_month(form):
    earlier = datetime(2023, 1, 31, 23, 59, 58)
    later = earlier + timedelta(seconds=5)
    assert seconds_between(earlier.strftime(form), later.strftime(form)) == pytest.approx(5)


def test_an_unclear_date_is_refused_only_where_it_matters():
    assert seconds_between("03/05/2023 08:00", "03/05/2023 08:01") == 60
    with pytest.raises(InputError, match="day or the month first"):
        seconds_between("03/05/2023 23:59", "03/06/2023 00:01")
    one_day = log("03/05/2023 08:00", "03/05/2023 08:02", "03/05/2023 08:04")
    assert read(one_day, at="08:03").links["sinr_db"].to_list() == [1]
    assert "row 1: time '03/05/2023 08:00' could" in refusal(one_day, at="2023-03-05 08:03")


NEW_YEAR = log("12-31 23:59:50", "12-31 23:59:59", "01-01 00:00:10")
CST = log(*(f"2023-06-01 08:00:0{second} CST" for second in (0, 4, 8)))
CET = log(*(f"2023-01-01 08:00:0{second} CET" for second in (0, 4, 8)))


@pytest.mark.parametrize(
    ("links", "at"),
    [
        *((NEW_YEAR, at) for at in ("01-01 00:00:00", "Dec 31 23:59:59", "2024-01-01T00:00:05")),
        *((CST, at) for at in ("08:00:05", "2023-06-01 08:00:05", "2023-06-01 08:00:05 CST")),
        *((CET, at) for at in ("2023-01-01 08:00:05", "2023-01-01T07:00:05Z")),
        (log(20230101080000, 20230101080059, 20230101080101), 20230101080100),
    ],
)
def test_at(links, at):
    assert read(links, at=at).links["sinr_db"].to_list() == [1]


def test_what_cannot_be_told_is_refused_or_noted():
    assert "'CST' does not tell an offset" in " ".join(read(CST).notes)
    assert "Write it as 2024-01-31T12:00:00" in refusal(CST, at="2023-06-01T00:00:05Z")
    assert "Write it as 2024-01-31T12:00:00" in refusal(CET, at="01-01 08:00:05")
    mixed = log("2023-06-01 08:00 UTC", "2023-06-01 08:00 CST")
    assert "row 2: time '2023-06-01 08:00 CST' is in a zone" in refusal(mixed)
    assert "row 2" in refusal(log("2023-06-01 08:00", "06-01 08:01"))
    assert "day or the month first" in refusal(log("01/02 08:00", "02/01 08:00"))
    with pytest.warns(InputWarning, match="give times in different ways"):
        read_network([NEW_YEAR, CET | {"ue": "other"}], CELLS)


def seconds_of(times, header="time"):
    table = read_table({header: times}, "links", Naming(RADIO))
    found = read_times(table, table.require("time"), exact=True).seconds()
    return (found - found[0]).round(6).tolist()


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([round(45000.25 + s / 86400, 6) for s in range(4)], [0, 1, 2, 3]),
        ([round(45000.25 + s / 86400, 8) for s in (0, 0.2, 0.4)], [0, 0.2, 0.4]),
        ([45000.25 + s / 86400 for s in (0, 300, 600)], [0, 300, 600]),
        ([0.4 + s / 86400 for s in (0, 1, 2)], [0, 1, 2]),
        ([45000.2, 45000.4, 45000.6], [0, 0.2, 0.4]),
        ([45000.001, 45000.002, 45000.003], [0, 0.001, 0.002]),
        ([0.000214, 0.001214, 0.002214], [0, 0.001, 0.002]),
        (["59:59.5", "00:00.0", "00:00.5"], [0, 0.5, 1]),
        (["10:50.25", "10:50.75", "10:51"], [0, 0.5, 0.75]),
        (["10:50", "10:51"], [0, 60]),
    ],
)
def test_what_a_spreadsheet_makes_of_times(times, expected):
    assert seconds_of(times) == expected


def test_a_unit_of_time_in_the_header_counts():
    for header in ("time (msec)", "timeMillis", "Time in milliseconds"):
        assert seconds_of([0, 250], header) == [0, 0.25]
    assert seconds_of([45000.00001, 45000.00002], "time_s") == [0, 1e-5]
    with pytest.warns(InputWarning, match="may hold a spreadsheet's day serials"):
        seconds_of([45000.000113, 45000.000231, 45000.000349])
