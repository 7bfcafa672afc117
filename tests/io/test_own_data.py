import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SCRIPT = Path(__file__).parents[2] / "examples" / "own_data.py"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", [str(SCRIPT), *map(str, arguments), "--quick"])
        runpy.run_path(str(SCRIPT), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.fixture
def prices(write, daily):
    close = 1000 * np.exp(daily.loc["2006":"2012", "return"].cumsum() / 100)
    table = pd.DataFrame({"Eröffnung": close.shift(), "Schluss": close}).rename_axis("Datum")
    return write(table[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"), "prices.csv")


@pytest.fixture
def macro(write, monthly):
    def macro(first, last, drop=()):
        levels = 100 * np.exp(monthly["inflation"].cumsum() / 100)[first:last]
        rows = [f"{day:%YM%m},{value:.3f}\n" for day, value in levels.items()]
        return write("Period,CPI\n" + "".join(r for r in rows if r[:7] not in drop), "macro.csv")

    return macro


def test_prices_alone(run, prices, daily, tmp_path):
    out = run(prices)
    returns = daily.loc["2006":"2012", "return"]
    assert f"The largest is {returns.max():.1f} on 2008-10-13" in out
    assert "theta[rv]" in out
    assert re.search(r"Days +250\n", out)
    var = float(re.search(r"Value-at-Risk for 2013-01-01: (\S+)", out)[1])
    assert var == pytest.approx(returns[-250:].quantile(0.05), rel=0.5)
    assert (tmp_path / "own_data.png").read_bytes().startswith(b"\x89PNG")


def test_a_macro_series_in_levels_that_is_late_and_has_a_hole(run, prices, macro):
    out = run(prices, macro("1990", "2012-09", drop=["2009M03"]))
    assert "each month's growth" in out
    assert "no value: 1, from 2009-03" in out
    assert "The value of 2012-09 stands in" in out
    assert "theta[CPI]" in out
    assert "Value-at-Risk for 2013-01-01" in out


def test_a_macro_series_that_is_shorter_than_the_prices(run, prices, macro):
    # Twelve growth rates exist by January 2008, which is known from the middle of March.
    out = run(prices, macro("2007-01", "2011-06"), "--publication-lag", 45)
    assert "only the days 2008-03-17 to 2011-11-14" in out
    assert "Value-at-Risk for 2011-11-15" in out


def test_files_that_cannot_work_end_with_a_message(run, prices, macro, write, capsys):
    months = macro("1990", "2000")
    cases = {
        "share 0 days": [prices, months],
        "Download daily data": [months],
        "no column 'Close'.*\n.*--column": [prices, "--column", "Close"],
        "0 on 2020-01-03.*--returns": [write("Date,x\n2020-01-02,1\n2020-01-03,0\n")],
        "absent.csv": ["absent.csv"],
    }
    for message, arguments in cases.items():
        with pytest.raises(SystemExit, match="1"):
            run(*arguments)
        assert re.search(message, capsys.readouterr().err)
