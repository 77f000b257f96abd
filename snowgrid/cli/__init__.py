"""The `snowgrid` command. Modules here import the numerical stack only inside a command."""

import atexit
import gc
from functools import partial

import click

from snowgrid._version import __version__
from snowgrid.cli.explore import explore
from snowgrid.cli.failures import guarded
from snowgrid.cli.fetch import fetch
from snowgrid.cli.fit import fit
from snowgrid.cli.footprint import footprint
from snowgrid.cli.maps import maps
from snowgrid.cli.report import report
from snowgrid.cli.risk import risk
from snowgrid.cli.select import select
from snowgrid.cli.site import site


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="snowgrid")
def main() -> None:
    """Hazard maps of extreme snow depth from station records and a DEM."""
    # Run the garbage collector less often, and not at exit. Scanning the objects of the imported
    # libraries would take a tenth of a short run.
    click.get_current_context().call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(2000, 10, 100)
    atexit.register(gc.freeze)


for _command in (fit, maps, site, risk, footprint, explore, select, report, fetch):
    _command.callback = _command.callback and guarded(_command.callback)
    main.add_command(_command)
