"""Long tables in which one column says what each row's value is of."""

import re
from dataclasses import replace

import numpy as np

from snowgrid.errors import listing
from snowgrid.stations.formats.networks import NETWORKS
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.headers import plain, unit_within
from snowgrid.stations.tables.table import Table, text_of
from snowgrid.variable import LOAD

_PARAMETER = re.compile(
    "(param(eter|etre|etro)?|element|variable|variabile|(mess)?gro?e?sse|quantity|datatype)"
    "(cd|code|name|id)?"
)
_VALUE = re.compile("(data|obs)?(value|val|wert|messwert|valeur|valore)(mm|cm|m|in)?")
_DEPTHS = {"depth", "max_depth", "max_increase", "maximum"}
_LOADS = {"load", "max_load"}
_CODES = {key: "depth" for one in NETWORKS for key in one.depth_columns} | {
    one.load_column: "load" for one in NETWORKS if one.load_column
}
_WHERE_AND_WHEN = {"station", "name", "date", "clock", "winter", "month", "day"}


def by_parameter(table: Table) -> list[Table]:
    """A table for each wanted parameter, whose name heads its values. Others pass unchanged."""
    holders = [at for at, own in enumerate(table.roles) if (_DEPTHS | _LOADS) & {*own}]
    holders = holders or [at for at, key in enumerate(table.keys) if _VALUE.fullmatch(key)]
    if len(holders) != 1 or table.cells.empty:
        return [table]
    (values,) = holders
    header = table.headers[values]
    is_vague = not table.roles[values] or table.context.is_named(header)
    for column in _candidates(table, values, is_vague):
        places, names = table.texts(column)
        table.context.saw(names)
        if wanted := [at for at, name in enumerate(names) if _is_wanted(table, name)]:
            if len(names) == 1 and table.roles[values]:
                break
            if others := [name for at, name in enumerate(names) if at not in wanted]:
                table.context.note(
                    "Passed over the rows of other quantities: {}.", *filter(None, others)
                )
            return [_only(table, places == at, values, names[at]) for at in wanted]
        several = len(names) > 1 or not table.roles[values]
        if is_vague and several and _PARAMETER.fullmatch(table.keys[column]):
            raise NotStationData(
                f"{table.label} has no rows that are known as snow; its column "
                f"{table.headers[column]!r} holds {listing(names, 30)}. Say which is the depth "
                'with --column depth=NAME, or in Python columns={"depth": "NAME"}.'
            )
    return [table]


def _candidates(table: Table, values: int, is_vague: bool) -> list[int]:
    """Columns headed like a parameter's. If the values' header says little, any words may be."""
    headed = [at for at, key in enumerate(table.keys) if _PARAMETER.fullmatch(key)]
    if not is_vague:
        return headed
    first = table.cells.iloc[0]
    worded = [
        at
        for at, own in enumerate(table.roles)
        if at not in (values, *headed)
        and not _WHERE_AND_WHEN & {*own}
        and text_of(first[at])[:1].isalpha()
    ]
    # SH and SD are also a canton and a state, so a station must have several rows for one time.
    keys = [at for at, own in enumerate(table.roles) if _WHERE_AND_WHEN & {*own}]
    is_stacked = worded and keys and table.cells[keys].duplicated().mean() > 0.2
    return headed + worded if is_stacked else headed


def _roles(table: Table, name: str) -> set[str]:
    return {*table.context.meanings(name)} or {_CODES.get(plain(name), "")}


def _is_wanted(table: Table, name: str) -> bool:
    return bool(
        _roles(table, name) & (_DEPTHS | _LOADS if table.context.variable == LOAD else _DEPTHS)
    )


def _only(table: Table, rows: np.ndarray, values: int, name: str) -> Table:
    headers = [name if at == values else header for at, header in enumerate(table.headers)]
    part = replace(table, headers=headers, cells=table.cells[rows])
    part.roles = [part.roles[at] if at == values else own for at, own in enumerate(table.roles)]
    if not part.roles[values]:
        part.name_columns({plain(name): _CODES[plain(name)]})
    # A unit in the header of all values, as in "value (cm)", holds for these too.
    if unit := unit_within(table.headers[values]):
        part.roles[values] = {
            role: one._replace(unit=one.unit or unit) for role, one in part.roles[values].items()
        }
    return part
