"""The station formats: each file is made into tables, and each table is added to the records."""

from collections.abc import Iterable

from snowgrid.errors import InputError
from snowgrid.stations.formats import netcdf, smet
from snowgrid.stations.formats.layouts import add_table
from snowgrid.stations.formats.parameters import by_parameter
from snowgrid.stations.formats.text_files import special_tables
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.reading import station_tables
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table


def read_file(source: InputFile, collection: Collection) -> None:
    if source.start.startswith(netcdf.SIGNATURES):
        read_tables(netcdf.read(source, collection), collection)
    elif source.is_workbook:
        read_tables(station_tables(source), collection)
    elif source.text.startswith("SMET "):
        smet.read(source, collection)
    else:
        tables = special_tables(source)
        try:
            read_tables(station_tables(source) if tables is None else tables, collection)
        except InputError as error:
            if not source.encoding_remedy:
                raise
            raise type(error)(f"{error}{source.encoding_remedy}") from error


def read_tables(tables: Iterable[Table], collection: Collection) -> None:
    """Add the tables of one file. Those of another kind are an error only if all are."""
    refusals, used = [], False
    for table in tables:
        try:
            for part in by_parameter(table):
                add_table(part, collection)
            used = True
        except NotStationData as refusal:
            refusals.append(refusal)
    if refusals and not used:
        raise refusals[0]
    collection.context.note("Passed over: {}.", *(refusal.reason for refusal in refusals))
