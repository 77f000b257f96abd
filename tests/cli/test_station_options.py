import click
import pytest
from click.testing import CliRunner

from snowgrid import SnowgridWarning
from snowgrid.cli.station_options import station_input
from tests.stations.station_samples import DEPTHS, SITES, daily, save


@click.command()
@station_input
@click.option("--word")
def show(stations, word):
    click.echo(f"{word} {stations.max_depth.item()} {stations.rio.crs}")


def test_options_reach_the_reader(tmp_path):
    rows = daily(depths=DEPTHS * 10).rename(columns={"depth_cm": "hs"})
    paths = save(tmp_path, SITES[:1].to_csv(), "sites.csv"), save(tmp_path, rows.to_csv())
    options = "--word hello --depth-unit mm --season 10-01/11-30 --completeness 0.4"
    options += " --winters 2003-2003 --crs EPSG:32632"
    result = CliRunner().invoke(show, [*map(str, paths), *options.split()])
    assert result.stdout == f"hello {DEPTHS[29]} EPSG:32632\n"


@pytest.mark.parametrize("option", ["--winters", "--season", "--column"])
def test_a_malformed_option_shows_an_example(option):
    result = CliRunner().invoke(show, ["stations.csv", option, "1966"])
    assert result.exit_code == 2 and "such as" in result.stderr


def test_columns_codes_and_the_variable_reach_the_reader(tmp_path):
    rows = daily(depths=[-1] * 90 + [30] * 90 + [-2] * 2).set_axis(["Nr", "Tid", "a=b_cm"], axis=1)
    paths = save(tmp_path, SITES[:1].to_csv(), "sites.csv"), save(tmp_path, rows.to_csv())
    options = "--column station=Nr --column date=Tid --column depth=a=b_cm"
    options += " --no-snow -1 --no-snow -2 --variable 3-day-increase"
    result = CliRunner().invoke(show, [*map(str, paths), *options.split()])
    assert result.stdout == "None 30.0 EPSG:2056\n"


def test_missing_codes_and_the_list_of_findings(tmp_path):
    depths = DEPTHS.astype(str)
    depths[DEPTHS == 87], depths[[5, 40, 60]] = "mq", ["-99", "0", "0"]
    paths = (
        save(tmp_path, SITES[:1].to_csv(), "s.csv"),
        save(tmp_path, daily(depths=depths).to_csv()),
    )
    words = [*map(str, paths), "--missing", "mq", "--missing", "-99", "--findings"]
    with pytest.warns(SnowgridWarning, match="dips.*and 1 more.*--findings FILE"):
        result = CliRunner().invoke(show, [*words, str(tmp_path / "found.txt")])
    assert result.stdout == "None 86.0 EPSG:2056\n"
    cases = (tmp_path / "found.txt").read_text().splitlines()[1:]
    assert cases == ["  AAA (0 cm on 2003-12-11)", "  AAA (0 cm on 2003-12-31)"]
