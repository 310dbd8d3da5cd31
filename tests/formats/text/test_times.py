from datetime import UTC, datetime

import pytest

from beliefmgr.formats import FormatError
from beliefmgr.formats.text._times import find_day_first, parse_time

MOMENT = datetime(2016, 1, 12, 13, 2, 11, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        "2016-01-12 13:02:11",
        "2016-01-12T13:02:11Z",
        "2016-01-12T14:02:11.000+01:00",
        "2016-01-12 07:32:11 -0530",
        "2016-01-12 13:02:11+00",
        "2016/1/12 13:02:11 UTC",
        "12.01.2016 13:02:11,0",
        "12/01/16 1:02:11 PM",
        "12-Jan-2016 13:02:11",
        "January 12th, 2016 at 1:02:11 p.m.",
        "Tue, 12 Jan 2016 15:02:11 GMT+2",
        "Tue Jan 12 13:02:11 2016",
        "20160112T130211Z",
    ],
)
def test_one_moment_however_it_is_spelled(text):
    assert parse_time(text, day_first=True) == MOMENT


@pytest.mark.parametrize(
    "text", ["", "soon", "2016-02-30 10:00", "2016-01-12 25:00", "2016-01-12 13:02 CST", "13:61", "1 Ju 2016"]
)
def test_what_is_no_time(text):
    assert parse_time(text, day_first=True) is None


def test_a_time_alone_counts_from_midnight():
    assert parse_time("12:00:01.5 am", day_first=True) == 1.5


def test_the_order_of_day_and_month_is_found_or_asked_for():
    def order(*dates):
        return find_day_first(enumerate(dates, 1), "f", warnings.append)

    warnings = []
    assert not order("01/12/2016 10:00", "01/13/2016 10:00")
    assert order("13/01/2016") and order("01.02.2016", "02.03.2016") and order("2016-01-02", "2016-01-03")
    assert not warnings
    assert order("01/02/2016 10:00", "01/02/2016 11:00") and "f:1: 01/02/2016" in warnings[0]
    with pytest.raises(FormatError, match="--dates"):
        order("01/02/2016", "01/03/2016")
