"""The arguments and options of every command that reads station records."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

from snowgrid.cli.options import stacked
from snowgrid.files import write_text
from snowgrid.variable import VARIABLES


def _winter_range(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{4})\s*[-–:]\s*(\d{4})\s*", text)
    if not match:
        raise click.BadParameter("give the first and last winter, such as 1966-2008.")
    return int(match[1]), int(match[2])


def _season(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if text.count("/") != 1:
        raise click.BadParameter("give the first and last day as month-day, such as 11-01/04-30.")
    return tuple(text.split("/"))


def named_columns(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> Any:
    columns: dict[str, list[str]] = {}
    for text in texts:
        role, _equals, header = text.partition("=")
        if not header.strip():
            raise click.BadParameter("give a role and a header, such as depth=Schnee.")
        columns.setdefault(role.strip(), []).append(header)
    return columns or None


place_columns = click.option(
    "--column",
    "columns",
    multiple=True,
    callback=named_columns,
    metavar="ROLE=HEADER",
    help="Name a list's column; repeatable. Roles: id, name, place, postcode, canton, lon, lat, "
    "x, y, elevation.",
)


_FLAGS = {"columns": "--column"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "variable": {
        "type": click.Choice(list(VARIABLES)),
        "help": "What to take each winter's maximum of.  [default: depth]",
    },
    "winters": {
        "metavar": "FIRST-LAST",
        "callback": _winter_range,
        "help": "Winters to use, each named by its spring, such as 1966-2008.",
    },
    "crs": {
        "metavar": "CRS",
        "help": "Projected CRS of the model, and of x, y columns that are not Swiss.",
    },
    "season": {
        "metavar": "MM-DD/MM-DD",
        "callback": _season,
        "help": "First and last day of a winter in daily records.  [default: 11-01/04-30; "
        "05-01/10-31 south of the equator; for the peak of a load, the whole year]",
    },
    "completeness": {
        "metavar": "SHARE",
        "type": float,
        "help": "Share of the season's days that a winter needs.  [default: 0.9]",
    },
    "depth_unit": {
        "type": click.Choice(["mm", "cm", "m", "in"]),
        "help": "Unit of the depths in tables that state none.",
    },
    "columns": {
        "metavar": "ROLE=HEADER",
        "multiple": True,
        "callback": named_columns,
        "help": "Name a column; repeatable. Roles: station, name, lon, lat, x, y, elevation, "
        "mean_depth, date, year, month, day, depth, load, winter, maximum.",
    },
    "no_snow": {
        "metavar": "CODE",
        "multiple": True,
        "type": float,
        "help": "A depth that stands for no snow, such as -1; repeatable.",
    },
    "missing": {
        "metavar": "CODE",
        "multiple": True,
        "help": "A word or number that stands for no observation, such as mq; repeatable.",
    },
    "decimal": {
        "type": click.Choice(["point", "comma"]),
        "help": "Decimal mark, for numbers such as 1,234.",
    },
    "date_order": {
        "type": click.Choice(["day-first", "month-first"]),
        "help": "For dates such as 01/02/2008.",
    },
    "encoding": {
        "metavar": "NAME",
        "help": "Code page of text that is not Unicode.  [default: cp1252]",
    },
}


def station_input(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add STATIONS [OBSERVATIONS]... and the reading options; pass on the Dataset as `stations`."""

    @functools.wraps(command)
    def read_then_run(
        *args: Any, stations: str, observations: tuple[str, ...], **values: Any
    ) -> Any:
        from snowgrid.stations.reading import read_stations

        given = {name: value for name in _OPTIONS if (value := values.pop(name)) is not None}
        dataset = read_stations(stations, *observations, **given)
        if path := values.pop("findings"):
            write_text(path, dataset.attrs.get("findings", "The warnings name every case.\n"))
        if credits := values.pop("credits"):
            dataset.attrs["credits"] = credits
        return command(*args, stations=dataset, **values)

    decorators = [click.argument("stations"), click.argument("observations", nargs=-1)]
    decorators += [
        click.option(_FLAGS.get(name, f"--{name.replace('_', '-')}"), name, **settings)
        for name, settings in _OPTIONS.items()
    ]
    owner = click.option("--credits", metavar="TEXT", help="The data's owner, shown on every map.")
    findings = click.option(
        "--findings", metavar="FILE", help="List all the cases of which a warning names only some."
    )
    return stacked(*decorators, findings, owner)(read_then_run)
