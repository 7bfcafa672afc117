"""The period of a table of forecasts, which pandas also gives to columns that are added later."""

from collections.abc import Hashable
from typing import Any

import pandas as pd


class TableDays(int):
    """The value of a table's ``attrs["days"]``, which remembers the columns that it describes.

    The columns are not kept under a key of their own, because ``pd.concat`` drops all the attrs
    of tables whose attrs differ. Such tables would lose their days.
    """

    labels: frozenset[Hashable]

    @classmethod
    def of(cls, days: int, columns: pd.Index) -> "TableDays":
        """Return the days of a table that has these columns."""
        result = cls(days)
        levels = (columns.get_level_values(i) for i in range(columns.nlevels))
        result.labels = frozenset(columns).union(*levels)
        return result

    def __deepcopy__(self, memo: Any) -> "TableDays":
        return self

    def __reduce__(self) -> tuple[type[int], tuple[int]]:
        # A stored table must open where skmidas is not installed.
        return int, (int(self),)
