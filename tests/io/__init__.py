def items(series):
    """Give a series as {ISO date: value}, after checking what holds for every result."""
    assert series.dtype == "float64"
    assert series.index.is_monotonic_increasing
    assert series.index.is_unique
    return dict(zip(series.index.strftime("%Y-%m-%d"), series, strict=True))
