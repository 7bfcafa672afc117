"""The one way in which a check reaches the user.

A check calls `warn`, or raises. The blocks around it decide what becomes of that:

- `user_call` spans one call by the user, in which each warning is given once;
- `about` names an asset, and a warning that many assets share is given once, as the call ends;
- `collected_findings` holds warnings back, to give them later or from another process;
- `muted` drops the warnings of some classes.
"""

import inspect
import re
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

_LIBRARIES = ("skmidas.", "sklearn.", "joblib.", "contextlib")
_NUMBER = re.compile(r"[-+.,e]*\d")


class Finding(NamedTuple):
    """What a check has to say. The text names the date, if there is one."""

    text: str
    category: type[Warning]
    asset: Hashable = None


class _Scope(NamedTuple):
    """The state of the blocks that are open in this thread."""

    seen: dict[Finding, None] | None = None  # the findings of this call, as an ordered set
    collected: list[Finding] | None = None
    asset: Hashable = None
    muted: tuple[type[Warning], ...] = ()


_scope: ContextVar[_Scope] = ContextVar("scope", default=_Scope())  # noqa: B039


def warn(text: str, category: type[Warning]) -> None:
    """Report a finding about the current asset, if there is one."""
    report(Finding(text, category))


def report(finding: Finding) -> None:
    """Return a finding as a warning, or do with it what the open blocks ask for."""
    scope = _scope.get()
    if issubclass(finding.category, scope.muted):
        return
    if finding.asset is None:
        finding = finding._replace(asset=scope.asset)
    if scope.collected is not None:
        scope.collected.append(finding)
    elif scope.seen is None:
        _give([finding])
    elif finding not in scope.seen:
        scope.seen[finding] = None
        if finding.asset is None:
            _give([finding])


def current_asset() -> Hashable:
    """Return the asset that the open `about` block names, or None."""
    return _scope.get().asset


@contextmanager
def user_call() -> Iterator[None]:
    """Return each warning once, however many inner steps and assets come upon its cause."""
    if _scope.get().seen is not None:
        yield
        return
    seen: dict[Finding, None] = {}
    token = _scope.set(_scope.get()._replace(seen=seen))
    try:
        yield
    finally:
        _scope.reset(token)
    by_cause: dict[tuple[type[Warning], str], list[Finding]] = {}
    for finding in seen:
        if finding.asset is not None:
            # Numbers and dates aside, the opening words tell the cause.
            opening = _NUMBER.sub("", finding.text)[:30]
            by_cause.setdefault((finding.category, opening), []).append(finding)
    for findings in by_cause.values():
        _give(findings)


@contextmanager
def about(asset: Hashable) -> Iterator[None]:
    """Name an asset in the warnings and errors of a block. None, a lone series, names none."""
    if asset is None:
        yield
        return
    token = _scope.set(_scope.get()._replace(asset=asset))
    try:
        yield
    except (ValueError, TypeError) as error:
        if not str(error).startswith("Asset "):
            error.args = (f"Asset {asset!r}: {error}",)
        raise
    finally:
        _scope.reset(token)


@contextmanager
def collected_findings() -> Iterator[list[Finding]]:
    """Yield a list that takes the findings of a block, which `report` can give later."""
    findings: list[Finding] = []
    token = _scope.set(_scope.get()._replace(collected=findings))
    try:
        yield findings
    finally:
        _scope.reset(token)


@contextmanager
def muted(*categories: type[Warning]) -> Iterator[None]:
    """Drop our warnings of some classes. Unlike a filter, this holds in one thread alone."""
    scope = _scope.get()
    token = _scope.set(scope._replace(muted=scope.muted + categories))
    try:
        yield
    finally:
        _scope.reset(token)


def _give(findings: list[Finding]) -> None:
    """Return one warning for findings with one cause, at the line of the user's code."""
    text, category, asset = findings[0]
    if asset is not None:
        text = f"Asset {asset!r}: {text}"
    if others := dict.fromkeys(each.asset for each in findings if each.asset != asset):
        text += f" The same warning applies to {listing(others)}."
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def listing(names: Iterable[Any]) -> str:
    """Quote names for a message."""
    quoted = [
        repr(name) if isinstance(name, Hashable) else f"a {type(name).__name__}" for name in names
    ]
    if len(quoted) > 30:
        quoted[25:-2] = ["..."]
    return ", ".join(quoted) or "none"
