"""Times of day, Unix times, and the formats that pandas reads."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from skmidas.io import read_series

DAYS = pd.bdate_range("2022-03-14", periods=4)
TIMES = pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in DAYS for h in (0.5, 9, 12.5, 16)])


def values(index):
    return [100.25 + i for i in range(len(index))]


def table(header, cells):
    return header + "".join(f"{c},{v}\n" for c, v in zip(cells, values(cells), strict=True))


def assert_read(series, index):
    assert list(series.index) == list(index)
    assert series.tolist() == values(index)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time,close\n", "%Y-%m-%d %H:%M:%S"),
        ("time,close\n", "%Y-%m-%dT%H:%M:%S.000"),
        ("Date,close\n", "%m/%d/%Y %I:%M %p"),
        ("Date,close\n", "%Y%m%d%H%M"),
        ("", "%Y%m%d %H%M%S"),
        ("", "%Y.%m.%d,%H:%M"),
        ("Date,Time,Close\n", "%d.%m.%Y,%H:%M:%S"),
        ("<DATE>,<TIME>,<CLOSE>\n", "%Y%m%d,%H%M%S"),
    ],
)
def test_an_intraday_file_keeps_its_times(write, header, form):
    assert_read(read_series(write(table(header, TIMES.strftime(form)))), TIMES)


def test_offsets_from_utc_survive_a_change_of_the_clocks(write):
    times = pd.date_range("2024-11-02", "2024-11-04", freq="h", tz="America/New_York")
    assert_read(read_series(write(table("time,close\n", times))), times)
    assert read_series(write(table("time,close\n", times[:20]))).index[0].hour == 0


def test_times_in_a_workbook(write):
    rows = list(zip(TIMES.to_pydatetime(), values(TIMES), strict=True))
    assert_read(read_series(write({"A": [["Date", "x"], *rows]})), TIMES)
    apart = [[time.date(), time.time(), value] for time, value in rows]
    assert_read(read_series(write({"A": [["Date", "Time", "x"], *apart]})), TIMES)


def test_a_daily_file_with_times_stays_daily(write):
    stamps = [f"{day:%Y-%m-%d} 16:0{i}" for i, day in enumerate(DAYS)]
    assert_read(read_series(write(table("Date,x\n", stamps))), DAYS)
    with pytest.raises(ValueError, match="line 6 is also on line 5"):
        read_series(write(table("Date,x\n", [*stamps, "2022-03-17 17:00"])))
    long = [f"{day:%Y-%m-%d} {end}" for day in DAYS for end in ("16:00,NY", "17:30,Paris")]
    with pytest.raises(ValueError, match="several series: 'NY', 'Paris'"):
        read_series(write(table("Date,City,x\n", long)))


def test_a_damaged_time_is_named(write):
    text = table("Date,Time,Close\n", TIMES.strftime("%Y-%m-%d,%H:%M")).replace("09:00", "9h", 1)
    with pytest.raises(ValueError, match="'9h' on line 3 is not a time"):
        read_series(write(text))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("header", ["time,close\n", "open_time,close\n", ""])
def test_unix_times(write, unit, header):
    assert_read(read_series(write(table(header, DAYS.as_unit(unit).asi8))), DAYS)
    intraday = read_series(write(table(header, TIMES.as_unit(unit).asi8)))
    assert_read(intraday, TIMES.tz_localize("UTC"))


@pytest.mark.parametrize("unit", ["s", "ms"])
@pytest.mark.parametrize("start", ["1962-01-02", "1969-12-01", "1973-02-01"])
def test_early_unix_times(write, unit, start):
    days = pd.bdate_range(start, periods=50)
    stamps = (days + pd.Timedelta("14h30min")).as_unit(unit).asi8
    assert_read(read_series(write(table("time,close\n", stamps))), days)


@pytest.mark.parametrize("hour", [0, 10])
def test_daily_unix_times_whose_date_depends_on_the_zone(write, hour):
    days = pd.bdate_range("2021-11-01", periods=15) + pd.Timedelta(hours=hour)
    stamps = days.tz_localize("Australia/Sydney").as_unit("s").asi8
    with pytest.raises(ValueError, match="line 2.*time zone"):
        read_series(write(table("date,close\n", stamps)))


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    path = tmp_path / "prices.pq"
    for index in DAYS, TIMES, TIMES.tz_localize("Australia/Sydney"):
        frame = pd.DataFrame({"volume": 7, "close": values(index)}, index)
        for layout in frame, frame.rename_axis("when").reset_index():
            layout.to_parquet(path)
            assert_read(series := read_series(path), index)
            assert str(series.index.tz) == str(index.tz)
    pd.concat({"A": 2 * frame, "B": frame}, axis=1).to_parquet(path)
    assert_read(read_series(path, ("B", "close")), index)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ValueError, match="Parquet file cannot be read"):
        read_series(path)


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    months = pd.date_range("2020-01-01", periods=4, freq="MS")
    rows = pd.DataFrame({"ym": months, "geo": "DE", "rate": values(months)})
    long = pd.concat([rows, rows.assign(geo="FR", rate=[1.5, np.nan, 2.5, 3.5])])
    path = tmp_path / "rates.dta"
    long.to_stata(path, convert_dates={"ym": "tm"}, write_index=False, version=version)
    assert_read(read_series(path, {"geo": "DE"}), months)
    assert read_series(path, {"geo": "FR"}).tolist() == [1.5, 2.5, 3.5]


def test_day_numbers_count_from_the_epoch_of_their_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    book.active.append(["date", "close"])
    for day, value in zip(DAYS, values(DAYS), strict=True):
        book.active.append([(day - pd.Timestamp("1904-01-01")).days, value])
    book.save(tmp_path / "mac.xlsx")
    assert_read(read_series(tmp_path / "mac.xlsx"), DAYS)


def test_a_placeholder_of_zero_is_not_the_result_of_a_formula(write, tmp_path):
    rows = [[day.date(), i, f"=2*B{i + 2}"] for i, day in enumerate(DAYS)]
    blank, path = write({"A": [["Date", "x", "double"], *rows]}), tmp_path / "zeros.xlsx"
    with zipfile.ZipFile(blank) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", old.read(name)))
    assert read_series(path, "x").tolist() == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="save the workbook"):
        read_series(path, "double")


def test_fractional_years_with_rounding_errors(write):
    months = pd.date_range("1910-02-01", periods=20, freq="MS")
    cells = [f"{day.year + (day.month - 1) / 12 - 1e-11:.11f},{day:%B}" for day in months]
    assert_read(read_series(write(table("Year,Month,Risk\n", cells)), "Risk"), months)
