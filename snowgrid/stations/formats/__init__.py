"""The station formats. A new one is a file in this folder and a line in `FORMATS`."""

from collections.abc import Iterable

from snowgrid.stations.formats import (
    dwd,
    ecad,
    excel,
    geosphere,
    ghcn,
    matiu,
    meteofrance,
    meteoswiss,
    netcdf,
    slf,
    smet,
)
from snowgrid.stations.formats.conventions import OWN, Conventions
from snowgrid.stations.formats.layouts import read_table
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables import delimited
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table

# A format has `FILES`, a `NETWORK` or both, and they are tried in this order.
# `FILES` are pairs (recognises, read) for what is not delimited text with a header: `read` gives
# the tables, or adds to the collection itself. A `NETWORK` is known by its column names, in
# whichever kind of file or object.
FORMATS = (
    netcdf,
    excel,
    smet,
    meteoswiss,
    slf,
    ecad,
    ghcn,
    dwd,
    geosphere,
    meteofrance,
    matiu,
)
FILES = [pair for one in FORMATS for pair in getattr(one, "FILES", ())]
NETWORKS: list[Conventions] = [one.NETWORK for one in FORMATS if hasattr(one, "NETWORK")]


def read_file(source: InputFile, collection: Collection) -> None:
    for recognises, read in FILES:
        if recognises(source):
            read_tables(read(source, collection), collection)
            return
    read_tables(delimited.read_tables(source), collection)


def read_tables(tables: Iterable[Table], collection: Collection) -> None:
    """Add the tables of one file. Those of another kind are an error only if all are."""
    refusals, used = [], False
    for table in tables:
        network = next((one for one in NETWORKS if one.recognises(table)), OWN)
        try:
            read_table(table, network, collection)
            used = True
        except NotStationData as refusal:
            refusals.append(refusal)
    if refusals and not used:
        raise refusals[0]
    collection.context.note("Passed over: {}.", *(refusal.reason for refusal in refusals))
