"""Times with a zone's name, or with no year, are put in their true order."""

import numpy as np
import pytest

from dualcell import InputWarning, read_network
from dualcell._readers.radio_vocabulary import RADIO
from dualcell._tables.column_choice import Naming
from dualcell._tables.sources import read_table
from dualcell._tables.times import read_times
from tests.readers.reading import CELLS, read, refusal


def log(*times):
    return {"time": times, "ue": "u", "cell": "M1", "sinr_db": range(len(times))}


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
    ],
)
def test_the_time_between_two_stamps(earlier, later, apart_s):
    table = read_table({"time": [later, earlier]}, "links", Naming(RADIO))
    times = read_times(table, table.require("time"), exact=True)
    assert -np.diff(times.values)[0] == pytest.approx(apart_s)


NEW_YEAR = log("12-31 23:59:50", "12-31 23:59:59", "01-01 00:00:10")
CST = log(*(f"2023-06-01 08:00:0{second} CST" for second in (0, 4, 8)))
CET = log(*(f"2023-01-01 08:00:0{second} CET" for second in (0, 4, 8)))


@pytest.mark.parametrize(
    ("links", "at"),
    [
        *((NEW_YEAR, at) for at in ("01-01 00:00:00", "Dec 31 23:59:59", "2024-01-01T00:00:05")),
        *((CST, at) for at in ("08:00:05", "2023-06-01 08:00:05", "2023-06-01 08:00:05 CST")),
        *((CET, at) for at in ("2023-01-01 08:00:05", "2023-01-01T07:00:05Z")),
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
