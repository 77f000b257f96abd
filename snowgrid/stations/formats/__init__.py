"""The station formats. A new one is a file in this folder and a line in a table below."""

from collections.abc import Iterable

from snowgrid.stations.formats import ecad, excel, ghcn, idaweb, meteoswiss, netcdf, slf, smet
from snowgrid.stations.formats.conventions import OWN, Conventions
from snowgrid.stations.formats.layouts import read_table
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables import delimited
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table

# Files that are not delimited text, tried in order. `read` yields their tables, or
# adds to the collection itself.
FILES = (
    (netcdf.recognises, netcdf.read),
    (excel.recognises, excel.read),
    (smet.recognises, smet.read),
    (ghcn.recognises_daily, ghcn.read_daily),
    (ghcn.recognises_list, ghcn.read_list),
    (ecad.recognises_list, ecad.read_list),
    (idaweb.recognises_legend, idaweb.read_legend),
)

# Networks known by their column names, in whichever kind of file or object.
NETWORKS: tuple[Conventions, ...] = (
    meteoswiss.NETWORK,
    slf.NETWORK,
    ecad.NETWORK,
    ghcn.NETWORK,
)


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
