"""A column of observations, with its codes resolved and its quality flags."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snowgrid.errors import listing
from snowgrid.stations.formats.networks import OWN, Network
from snowgrid.stations.records.units import resolve_codes
from snowgrid.stations.tables.context import DOUBTFUL
from snowgrid.stations.tables.table import Table

_FLAG = "(q|qc|qa|quality)?flags?|qc|quality(code)?|qualit(ae?t|e|a)"
_JAPANESE_FLAG = " 品質情報"  # in the Japan Meteorological Agency's files, 8 and 5 are sound


class Values(NamedTuple):
    numbers: NDArray[np.float64]
    unit: str | None  # if the table states it
    doubtful: NDArray[np.bool_]


def read_values(table: Table, column: int, role: str, network: Network) -> Values:
    numbers, unit = table.measure(role, column)
    context = table.context
    if network is not OWN:  # a format's own codes outrank the user's
        numbers = resolve_codes(numbers, network.no_snow)
    numbers = resolve_codes(numbers, context.no_snow, context.missing)
    return Values(numbers, unit, _doubtful(table, column, network))


def _doubtful(table: Table, column: int, network: Network) -> NDArray[np.bool_]:
    """By the network's flags for this column, or else by flags that are plain words."""
    key, japanese = table.keys[column], table.headers[column] + _JAPANESE_FLAG
    if network.flag_column and (own := network.flag_column.format(key)) in table.keys:
        places, flags = table.texts(table.keys.index(own))
        return np.array(list(map(network.is_doubtful, flags)), dtype=bool)[places]
    if japanese in table.headers:
        places, flags = table.texts(table.headers.index(japanese))
        return ~np.isin(flags, ("8", "5"))[places]
    stem = f"({key}|{re.sub('(mm|cm|m|in)$', '', key)}|value)?"
    doubtful = np.zeros(len(table.cells), dtype=bool)
    for at, other in enumerate(table.keys):
        if key and re.fullmatch(f"{stem}({_FLAG})|q{key}", other):
            places, flags = table.texts(at)
            worded = np.array([bool(DOUBTFUL.search(flag)) for flag in flags], dtype=bool)
            doubtful |= worded[places]
            if len(flags) > 1 and not worded.any():
                table.context.note(
                    "Quality flags of unknown meaning were not applied: {}. Empty the values "
                    "that they reject, or write 'bad' as their flag.",
                    f"{table.headers[at]!r} in {table.label} ({listing(filter(None, flags), 5)})",
                )
    return doubtful
