"""The signals of `OhlcvFeatures`. docs/daily-bars.md describes them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skmidas._calendar.dates import DAY_NAMES
from skmidas._data.panel import FEWEST_ROWS
from skmidas._utils.signals import soften
from skmidas._utils.typing import BoolArray, FloatArray, IntArray
from skmidas.features._bar_measures import Measures
from skmidas.features._bar_periods import Periods
from skmidas.features._bars import VOLUME
from skmidas.features._outside import Events
from skmidas.features._running import Running

Signals = Iterator[tuple[str, FloatArray]]

# For each cycle, the weight of each lag in calendar days. Whole weeks keep the weekday.
_CYCLES = {"year": {364: 1.0, 728: 0.7, 1092: 0.5}, "quarter": {91: 1.0, 182: 1.0, 273: 1.0}}
# A company may report this many days earlier or later than it did before.
_SLACK = 4
_MEMORY = 1092 + _SLACK
# A squared return counts for at most this many times the squared base.
_LARGEST_NEWS = 100
_TINY = 1e-6


class Base(NamedTuple):
    """Each bar's measures against the asset's recent volatility."""

    measures: Measures
    floor: FloatArray  # a small part of the long-run volatility, which keeps logarithms finite
    level: FloatArray  # the recent volatility after the bar
    shocks: FloatArray  # the return over the level before the bar
    volume: FloatArray  # the log of the volume; NaN if there is none
    news: FloatArray  # from 0 to 1, how much the day looks like one of company news
    is_warm: BoolArray  # of each wanted row, whether enough bars precede it


def list_signals(
    days: int, week: Sequence[bool], *, volume: bool, implied: bool, events: bool
) -> list[str]:
    """Name the signals in the order of their columns. `week` marks the weekdays with trading."""
    names = ["level2", "level5", "level60", "level1000", "calm20", "calm60", "trend5", "trend20"]
    names += ["abs_trend5", "abs_trend20", "abs_return3", "market_level5", "market_level1000"]
    names += ["market_trend5", "market_trend20", "market_share"]
    if volume:
        names.append("volume")
    names += ["year_end", "new_year"]
    if days == 1:
        names += [name for name, trades in zip(DAY_NAMES, week, strict=True) if trades]
    names += ["cycle_year", "cycle_year_due", "cycle_quarter", "cycle_quarter_due"]
    if implied:
        names += ["implied5", "implied20", "implied250"]
    if events:
        names += ["event", "event_known"]
    return names


def measure_base(run: Running, measures: Measures) -> Base:
    """Compute what several groups of signals share."""
    volatility = measures.volatility
    floor = run.mean("volatility", volatility, 1000) / 20
    level = run.mean("volatility", volatility, 20) + floor
    before = run.before("base", level)
    volume = run.bars.columns.get(VOLUME, np.zeros(len(level)))
    volume = np.log(np.where((volume > 0) & (volume < np.inf), volume, np.nan))
    evidence = (
        run.unusual(_busy(run, volume, 20))
        + run.unusual(np.log((np.nan_to_num(volatility) + floor) / before))
        + np.log1p(np.abs(run.unusual(measures.night / before)))
    )
    age = run.count("age", volatility)
    # Against a base of only a few days, an ordinary day could pass for news.
    news = np.where(age > 20, expit((evidence - 2) / 0.3), 0.0)
    is_warm = run.known("age", age) >= FEWEST_ROWS
    return Base(measures, floor, level, measures.returns / before, volume, news, is_warm)


def _busy(run: Running, volume: FloatArray, span: int) -> FloatArray:
    """Return the log of the volume over its usual level; 0 if there is no volume."""
    usual = run.before(f"usual volume{span}", run.mean("volume", volume, span))
    return np.nan_to_num(np.clip(volume - usual, -3, 3))


def past_signals(run: Running, base: Base) -> Signals:
    """Yield, for each bar, the signals of the asset's own past and of the market's."""
    volatility = base.measures.volatility

    def against_base(mean: FloatArray) -> FloatArray:
        return np.log((mean + base.floor) / base.level)

    for span in (2, 5, 60, 1000):
        level = against_base(run.mean("volatility", volatility, span))
        yield f"level{span}", level
        if span in (5, 1000):
            yield f"market_level{span}", run.across(level)
    shocks = soften(base.shocks)
    market = run.across(shocks)
    for span in (5, 20):
        trend = run.mean("shock", shocks, span)
        yield f"trend{span}", trend
        yield f"abs_trend{span}", np.abs(trend)
        yield f"market_trend{span}", run.mean("market", market, span)
    yield "abs_return3", run.mean("shock size", np.abs(shocks), 3)
    # The small term keeps the share defined while no price moves.
    common = run.mean("market square", market**2, 20) + _TINY
    total = run.across(run.mean("shock square", shocks**2, 20)) + _TINY
    yield "market_share", np.log(common / total)
    # A little weight is left on every day, in case an asset has only had days of news.
    weights = np.where(np.isnan(volatility), np.nan, 1 + _TINY - base.news)
    for span in (20, 60):
        total = run.mean("calm volatility", weights * volatility, span)
        yield f"calm{span}", against_base(total / run.mean("calm weight", weights, span))
    if VOLUME in run.bars.columns:
        yield "volume", run.unusual(_busy(run, base.volume, 60))


def implied_signals(run: Running, implied: FloatArray) -> Signals:
    """Yield, for each bar, the log of the implied volatility against its own recent means."""
    logs = np.log(implied)
    for span in (5, 20, 250):
        yield f"implied{span}", logs - run.mean("implied", logs, span)


def calendar_signals(periods: Periods, weekday: IntArray) -> Signals:
    """Yield, for each wanted row, what the dates of its period say."""
    yield "year_end", periods.year_end
    yield "new_year", periods.new_year
    if periods.days == 1:
        for number, name in enumerate(DAY_NAMES):
            yield name, (weekday == number).astype(np.float64)


def cycle_signals(run: Running, base: Base, periods: Periods) -> Signals:
    """Yield, for each wanted row, the company news of the same dates in past years and quarters."""
    sizes = base.news * np.minimum(base.shocks**2, _LARGEST_NEWS)
    size = (run.mean("news size", sizes, 750) + 0.02) / (run.mean("news", base.news, 750) + 0.004)
    size = run.known("news size", size) / periods.days
    news = run.windows("news", base.news, _MEMORY)
    # A company that has just reported will not do so again soon.
    due = np.exp(-1.5 * news.between(-35, 0))

    def expected_news(lags: dict[int, float], slack: int) -> FloatArray:
        expected = np.empty(len(size))
        for span in set(periods.spans.tolist()):
            sums = (w * news.between(-lag - slack, span - lag + slack) for lag, w in lags.items())
            share = span / (span + 2 * slack) / sum(lags.values())
            np.copyto(expected, share * sum(sums), where=periods.spans[run.wanted.series] == span)
        return expected

    for cycle, lags in _CYCLES.items():
        yield f"cycle_{cycle}", np.log1p(size * expected_news(lags, 0))
        yield f"cycle_{cycle}_due", np.log1p(size * due * expected_news(lags, _SLACK))


def event_signals(run: Running, base: Base, periods: Periods, events: Events) -> Signals:
    """Yield, for each wanted row, the effect of the announced releases in its period.

    A release on a day without trading belongs to the next session. One after the close moves the
    price on the session after its date, so each release is split between these two sessions.
    """
    days = run.bars.days.astype(np.float64)
    released = 1.0 * (events.count(run.series, run.before("day", days), days) > 0)
    follows = run.before("released", released) == 1
    squares = np.minimum(base.shocks**2, _LARGEST_NEWS)
    both_days = np.where(follows, squares + run.before("square", squares), np.nan)
    first_was_larger = np.where(follows, run.before("last news", base.news) > base.news, np.nan)
    # Until the asset has had a release, assume a typical size.
    size = np.nan_to_num(run.known("release size", run.mean("release", both_days, 12)), nan=10.0)
    # An even split counts as one more release, so that neither day is ever ruled out.
    n_releases = np.minimum(run.count("releases", first_was_larger), 8)
    n_larger = n_releases * np.nan_to_num(run.mean("share", first_was_larger, 8))
    share = run.known("share", (n_larger + 0.5) / (n_releases + 1))

    series, last_bar = run.wanted.series, run.known("day", days)
    own_days = events.count(series, last_bar, periods.last)
    next_days = run.known("released", released)
    if periods.days > 1:
        next_days += events.count(series, last_bar, periods.last_but_one)
    effect = size * (share * own_days + (1 - share) * next_days) / periods.days
    covered = events.covers(*run.wanted)
    yield "event_known", covered.astype(np.float64)
    yield "event", np.log1p(effect) * covered
