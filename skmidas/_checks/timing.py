"""Which days' data a target is made of, read from how its changes line up with the raw columns.

A day's own measure jumps on the day of a large return, and so does its trailing mean. One that
is shifted, or averaged over the next days, jumps on another day.
"""

from collections.abc import Mapping

import numpy as np
from scipy import fft

from skmidas._utils.findings import warn
from skmidas._utils.scans import count_differences
from skmidas._utils.typing import FloatArray
from skmidas.exceptions import DataWarning, LookAheadWarning

OWN_DAY = (
    "y is each day's own value, not shifted: MidasFeatures does the lagging. For a sum or a mean "
    "over the next days, wrap the model in MultiDayRegressor."
)
_FEWEST_ROWS = 40
_MOST_ROWS = 2_500  # the latest; more would only cost time
_MOST_DAYS = 260
# A correlation that takes a copy of the returns, and not just volatility's response to them.
_COPY = 0.4
# The standard errors by which one correlation must differ from zero.
_SIGMAS = 4.5


class TimingWarning(LookAheadWarning):
    """y is not each day's own value; code that shifts or sums y on purpose mutes this class."""


def find_forward_looking(
    y: FloatArray, columns: Mapping[str, FloatArray], *, exact: bool = False
) -> str | None:
    """Say what is wrong with a y that is a column shifted or summed ahead, or that moves like one.

    `columns` holds the raw daily series by name, the returns first, on y's rows and not lagged.
    Any of them may be y itself, or hold NaN. With `exact`, moving like one is not enough.
    """
    if len(y) < _FEWEST_ROWS:
        return None
    y, signed = y[-_MOST_ROWS:], _is_signed(y)
    columns = {name: values[-_MOST_ROWS:] for name, values in columns.items()}
    others = {name: x for name, x in columns.items() if count_differences(x, y)[0]}
    if not others:
        return None
    # One series may well lead another, so only the returns can tell which day y belongs to.
    returns = next((name for name, x in columns.items() if _is_signed(x)), None)
    if signed and returns not in others:
        returns = None
    changes, chance = _changes(y, signed), _chance(y)
    if returns is not None and changes @ _surprises(columns[returns], signed) > 1.5 * chance:
        return None

    # Beside a y that is the first column, a shifted copy is a lag that the user built.
    leads = next(iter(columns)) not in others
    if leads and signed and (level := _unit(y))[1:] @ level[:-1] < 0.25:
        return None  # returns that do not overlap
    doubt = None
    for name, x in others.items():
        profile = _profile(changes, _surprises(x, signed))
        newest, dropped = (int(day) - len(profile) // 2 for day in _extremes(profile))
        is_shift = newest - dropped == 1
        suspect = newest > 0 or (newest < 0 and is_shift)
        if suspect and not (is_shift and leads) and _is_window(y, x, newest, dropped):
            return f"y is {name!r} {_describe(newest, is_shift)}. {OWN_DAY}"
        if name == returns and not exact:
            doubt = _read_profile(profile, chance + _COPY if signed else chance)
    return doubt and f"Against the returns in {returns!r}, y seems {doubt}. {OWN_DAY}"


def check_measures_returns(measure: FloatArray, columns: Mapping[str, FloatArray]) -> None:
    """Warn if a variance proxy follows another column, and not the first, which is the returns."""
    signed = {name: x[-_MOST_ROWS:] for name, x in columns.items() if _is_signed(x)}
    taken = next(iter(columns))
    if len(signed) < 2 or taken not in signed or len(measure) < _FEWEST_ROWS:
        return
    measure = measure[-_MOST_ROWS:]
    changes = _changes(measure, signed=False)
    links = {name: changes @ _surprises(x, signed=False) for name, x in signed.items()}
    best = max(links, key=links.__getitem__)
    exact = [
        name
        for name, x in signed.items()
        if _proportional(measure, x * x) or _proportional(measure, np.abs(x))
    ]
    clear = links[best] > max(2 * links[taken], links[taken] + _chance(measure))
    if taken not in exact and (exact or clear):
        owner = exact[0] if exact else best
        warn(
            f"y seems to measure the variance of {owner!r}, but {taken!r} is taken for the "
            f"returns. If that is not what you meant, set MidasFeatures(returns={owner!r}).",
            DataWarning,
        )


def check_no_overlap(returns: FloatArray) -> None:
    """Warn of returns that follow each other as closely as sums over several days do."""
    level = _unit(returns[-_MOST_ROWS:])
    # A few values that only mark the hits may come in runs.
    varied = len(np.unique(level)) > len(level) / 2
    if (
        varied
        and _is_signed(returns)
        and (link := level[1:] @ level[:-1]) > 0.25 + 2 * _chance(returns)
    ):
        warn(
            f"y has a correlation of {link:.2f} with the day before, as overlapping returns have. "
            "Their hits come in clusters, so the tests reject even a correct forecast. Pass each "
            "day's own return, and the length of the period as days.",
            DataWarning,
        )


def _is_signed(values: FloatArray) -> bool:
    return bool((values < 0).any())


def _chance(y: FloatArray) -> float:
    """Return a correlation that neither luck nor volatility's clustering reaches."""
    return max(0.1, _SIGMAS / np.sqrt(np.count_nonzero(np.isfinite(y)) or 1))


def _unit(values: FloatArray) -> FloatArray:
    """Centre, tame and scale, so that a dot product is a robust correlation; NaN becomes 0."""
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(len(values))
    values = np.where(known, values - values[known].mean(), 0.0)
    limit = 5 * np.abs(values).mean()
    values = values.clip(-limit, limit)
    values -= values.mean()
    return values / (np.sqrt(values @ values) or 1.0)


def _changes(y: FloatArray, signed: bool) -> FloatArray:
    """Return y's change into each day; a measure's is relative to its level."""
    with np.errstate(all="ignore"):
        steps = np.diff(y) if signed else np.diff(y) / (y[1:] + y[:-1])
    return _unit(np.append(np.nan, steps))


def _surprises(x: FloatArray, signed: bool) -> FloatArray:
    """Return what is new in each day: the value or, for a measure, its size against its month's."""
    if signed:
        return _unit(x)
    sizes = np.abs(x)
    with np.errstate(all="ignore"):
        month = np.convolve(np.where(np.isfinite(sizes), sizes, 0.0), np.ones(21), "same")
        return _unit(sizes / month)


def _profile(changes: FloatArray, surprises: FloatArray) -> FloatArray:
    """Correlate each change with the surprise k days later; k = 0 is in the middle."""
    reach = min(len(changes) // 3, _MOST_DAYS)
    size = fft.next_fast_len(len(changes) + reach, real=True)
    products = fft.irfft(fft.rfft(changes, size).conj() * fft.rfft(surprises, size), size)
    return np.append(products[-reach:], products[: reach + 1])


def _extremes(profile: FloatArray) -> tuple[int, int]:
    return int(profile.argmax()), int(profile.argmin())


def _read_profile(profile: FloatArray, chance: float) -> str | None:
    """Say what is wrong with the timing of a y that did not clearly jump on its own day."""
    today = len(profile) // 2
    newest, dropped = _extremes(profile)
    is_shift = newest - dropped == 1
    # A day that enters y raises it, and lowers it on leaving: both count as evidence.
    leaving = dropped if is_shift else today - 1 + int(profile[today - 1 : today + 1].argmin())
    evidence = max(profile[newest], (profile[newest] - profile[leaving]) / np.sqrt(2))
    # Variance does follow yesterday's return, so a late y needs more proof than an early one.
    needed = max(chance, _COPY) if is_shift else np.inf
    if newest > today:
        # The further ahead the peak, the more lags could have had one by chance. This is
        # Bonferroni's bound, with the false alarms shared out in proportion to 1 / lead**power.
        # A shift's two neighbouring correlations are the noisier evidence.
        power = 2.0 if is_shift else 0.5
        needed = chance * np.sqrt(1 + 2 * power * np.log(newest - today) / _SIGMAS**2)
    if evidence > needed and profile[newest] > 2 * profile[today]:
        return f"to be {_describe(newest - today, is_shift)}"
    # It falls after a large day without having risen on it, so it held that day already.
    if -profile[today - 1] > max(chance, 4 * profile[today]):
        return "to look forward over the next days, which leaks the future"
    return None


def _describe(newest: int, is_shift: bool) -> str:
    days = f"{abs(newest)} day{'s' * (abs(newest) > 1)}"
    if newest < 0:
        return f"shifted to {days} earlier"
    how = "shifted to" if is_shift else "taken over a window that looks forward to"
    return f"{how} {days} ahead, which leaks the future"


def _is_window(y: FloatArray, x: FloatArray, newest: int, dropped: int) -> bool:
    """Tell whether y is, but for units, the sum of x after day `dropped` up to day `newest`."""
    rows = np.arange(max(1, -dropped), len(y) - max(newest, 0))
    return dropped < newest and _proportional(
        y[rows] - y[rows - 1], x[rows + newest] - x[rows + dropped]
    )


def _proportional(a: FloatArray, b: FloatArray) -> bool:
    known = np.isfinite(a + b)
    a, b = a[known], b[known]
    return bool(a @ b > (1 - 1e-8) * np.sqrt(a @ a) * np.sqrt(b @ b))
