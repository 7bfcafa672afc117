import pandas as pd
import pytest

from skmidas.io import read_series
from tests.io import items


@pytest.fixture
def read(write):
    """Read cells as a column of dates, and give the dates in the cells' order."""

    def read(cells, **options):
        text = "Date\tValue\n" + "".join(f"{cell}\t{i}\n" for i, cell in enumerate(cells))
        return list(read_series(write(text), **options).sort_values().index.strftime("%Y-%m-%d"))

    return read


SPELLINGS = {
    "2020-03-25": "2020-03-25|2020/3/25|2020.03.25.|20200325|20200325.0|25032020|3/25/2020|"
    "25.03.2020|25-03-20|03/25/20|25-Mar-2020|25 Mar 20|25MAR2020|Mar 25, 2020|March 25th, 2020|"
    "Wednesday, March 25, 2020|Wed 25 Mar 2020|2020-Mar-25|25. März 2020|25 de marzo de 2020|"
    "25 mars 2020|25 mrt. 2020|25 марта 2020|2020年3月25日|2020년 3월 25일|2020. 3. 25.|"
    "2020-03-25 00:00:00-05:00|2020-03-25T23:30:00.000+0900|2020-03-25T00:00:00Z|"
    "3/25/2020 4:00:00 PM|25.03.2020 17:30|202003251600|43915|43915.6667|1585094400|1585094400000|"
    '\'2020-03-25|="2020-03-25"',
    "2020-10-01": "2020-10|2020/10|10/2020|202010|2020M10|2020-M10|2020m10|2020:10|2020.10|2020Oct|"
    "10.2020|2020 OCT|Oct 2020|Oct-20|October, 2020|Okt. 2020|ottobre 2020|out/20|"
    "październik 2020|Ekim 2020|2020年10月|2020Q4|2020-Q4|2020 q4|Q4 2020|Q4/2020|4Q2020|4Q20|"
    "2020:Q4|2020-T4|2020年第4季度",
    "2020-07-01": "2020-S2|2020H2|juil. 2020",
    "2020-01-01": "2020|2020.0",
    "2019-12-30": "2020-W01",
}


@pytest.mark.parametrize(
    ("cell", "date"), [(cell, d) for d, cells in SPELLINGS.items() for cell in cells.split("|")]
)
def test_spelling(read, cell, date):
    assert read([cell]) == [date]


@pytest.mark.parametrize(
    ("dates", "form"),
    [
        (pd.date_range("2019-01-01", periods=14, freq="MS"), "%d/%m/%Y"),
        (pd.date_range("2019-01-01", periods=14, freq="MS"), "%m/%d/%Y"),
        (pd.date_range("2003-01-01", periods=30, freq="MS"), "%d.%m.%y"),
        (pd.date_range("2003-01-01", periods=30, freq="MS"), "%y/%m/%d"),
        (pd.date_range("2003-01-01", periods=30, freq=pd.offsets.MonthEnd()), "%d/%m/%y"),
        (pd.date_range("2019-01-01", periods=9, freq="QS"), "%d/%m/%Y"),
        (pd.bdate_range("2011-12-01", periods=60), "%y-%m-%d"),
        (pd.bdate_range("2011-12-01", periods=60), "%d-%m-%y"),
        (pd.bdate_range("2011-12-01", periods=60), "%y-%b-%d"),
        (pd.bdate_range("2011-12-01", periods=60), "%d %b %y"),
        (pd.bdate_range("1999-12-01", periods=60), "%y%m%d"),
        (pd.bdate_range("1962-01-02", periods=60), "%m/%d/%y"),
        (pd.date_range("1913-01-01", "2020-12-01", freq="MS"), "%b-%y"),
        (pd.date_range("2001-01-01", "2020-12-01", freq="MS"), "%y-%b"),
        (pd.date_range("1871-01-01", periods=25, freq="MS"), "%Y.%m"),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_the_column_tells_the_convention(read, dates, form, step):
    assert read(dates[::step].strftime(form)) == list(dates[::step].strftime("%Y-%m-%d"))


def test_decimal_months_that_lost_their_last_zero(read):
    assert read(["1871.09", "1871.1", "1871.11"]) == ["1871-09-01", "1871-10-01", "1871-11-01"]
    assert read(["1871.1", "1871.2", "1871.3"]) == ["1871-01-01", "1871-02-01", "1871-03-01"]


@pytest.mark.parametrize(("freq", "periods"), [("MS", 12), ("QS", 4)])
def test_fractions_of_a_year_in_the_middle_of_a_period(read, freq, periods):
    dates = pd.date_range("1952-01-01", periods=14, freq=freq)
    cells = [f"{1952 + (i + 0.5) / periods:.4f}" for i in range(14)]
    assert read(cells) == list(dates.strftime("%Y-%m-%d"))


@pytest.mark.parametrize("form", ["{}.{}", "{}:{}", "{}{}", "{}-0{}"])
def test_numbered_quarters(read, form):
    quarters = pd.period_range("1947Q3", periods=7, freq="Q")
    cells = [form.format(q.year, q.quarter) for q in quarters]
    assert read(cells) == list(quarters.start_time.strftime("%Y-%m-%d"))


def test_ambiguous_dates_need_dayfirst(read):
    cells = ["01/02/2020", "02/02/2020", "03/02/2020"]
    with pytest.raises(ValueError, match="'01/02/2020' on line 2.*dayfirst=True"):
        read(cells)
    assert read(cells, dayfirst=True) == ["2020-02-01", "2020-02-02", "2020-02-03"]
    assert read(cells, dayfirst=False) == ["2020-01-02", "2020-02-02", "2020-03-02"]
    assert read(["2020-01-02"], dayfirst=True) == ["2020-01-02"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([f"01/{month:02}/2020" for month in range(1, 13)], "dayfirst"),
        ([f"01/07/{year}" for year in range(1990, 2020)], "dayfirst"),
        (["13/01/2020", "01/14/2020"], "'01/14/2020' on line 3 and '13/01/2020' on line 2"),
        (["2020-02-27", "2020-02-30", "2020-03-02"], "'2020-02-30' on line 3 is not a date"),
        (["2020-02-30", "2020-03-02", "2020-03-03"], "'2020-02-30' on line 2 is not a date"),
        (["2020-03-02", "2020-03-03", "2020-13-04"], "'2020-13-04' on line 4 is not a date"),
        (["2020-03-02", "", "2020-03-04"], "'' on line 3 is not a date"),
        (["", "2020-03-03", "2020-03-04"], "'' on line 2 is not a date"),
        (["2020-03-02", "Total", "2020-03-04"], "'Total' on line 3 is not a date"),
        (["2020-03-02", "2020-03", "2020-03-04"], "'2020-03' on line 3 is a month"),
        (["2020-09-01", "2020-10-01", "13/01/2020", "14/01/2020"], "day and month swapped"),
        (["2020-03-02", "#####", "2020-03-04"], "'#####' on line 3 is not a date"),
        (["2020-03-02", "2020-03-03", "#VALUE!"], "'#VALUE!' on line 4 is not a date"),
        (["29 augustus 2020", "1 syyskuuta 2020"], "'1 syyskuuta 2020' on line 3 is not a date"),
        (["2005-06", "2006-07", "2007-08"], "fiscal year"),
        (["Jan-02", "Jan-03", "Jan-06", "Jan-07"], "no year"),
        (["1990.0", "1990.25", "1990.5", "1990.75"], "'1990.25' on line 3"),
        (["1990.000", "1990.083", "1990.167"], "'1990.083' on line 3.*date_column"),
        (["1990.0", "1990.5", "1991.0", "1991.5"], "one frequency"),
        (["2020-01-02 10:00", "2020-01-02 10:00"], "line 3 is also on line 2"),
    ],
)
def test_doubtful_dates_are_refused(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(cells)


def test_dayfirst_that_the_file_contradicts(read):
    with pytest.raises(ValueError, match="'01/13/2020' on line 3.*dayfirst=True"):
        read(["01/10/2020", "01/13/2020"], dayfirst=True)


def test_of_several_frequencies_the_finest_is_read(write):
    text = "Title,CPI\n2019,9\n2019 Q4,8\n2019 OCT,1\n2019 NOV,2\n2019 DEC,3\n"
    with pytest.warns(UserWarning, match="'2019' on line 2 is a year.*Only the months"):
        series = read_series(write(text))
    assert items(series) == {"2019-10-01": 1, "2019-11-01": 2, "2019-12-01": 3}


def test_a_row_given_twice_is_read_once(write):
    with pytest.warns(UserWarning, match="line 4 repeat those on line 3"):
        series = read_series(write("Date,x\n2020-01-02,1\n2020-01-03,2\n2020-01-03,2\n"))
    assert items(series) == {"2020-01-02": 1, "2020-01-03": 2}
