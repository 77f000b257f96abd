"""`snowgrid fetch`, only ever against a server on loopback."""

import hashlib
import io
import threading
import zipfile
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import rasterio
import xarray as xr
from click.testing import CliRunner

import snowgrid
from snowgrid.cli import main
from snowgrid.fetch import transfer
from tests.stations.station_samples import (
    DAYS,
    DEPTHS,
    SITES,
    WINTERS,
    assert_sample_winter,
    quietly,
    read,
)

LIST = "/study-plot/stations.csv"
RECORD = "/study-plot/data/by_station/1AA.csv"
ARCHIVE = "/ch.swisstopo.digitales-hoehenmodell_25/data.zip"
SIMULATED_LIST = (
    b"network,station_code,label,active,lon,lat,elevation,station_type\n"
    b"BEOB,1AA,Simulated,True,8.0,46.5,1500,FLAT\n"
)
SIMULATED_RECORD = (
    b"station_code,measure_date,hyear,HS,HN_1D,HNW_1D\n"
    + "".join(
        f"1AA,{day:%Y-%m-%d} 06:00:00+00:00,2004,{depth},0.{'0' * 200},\n"
        for day, depth in zip(DAYS, DEPTHS, strict=True)
    ).encode()
)
SIMULATED_GRID = (
    "ncols 3\nnrows 2\nxllcorner 600000\nyllcorner 200000\ncellsize 200\nnodata_value -9999\n"
    "500 500 500\n500 500 500\n"
)


class Handler(BaseHTTPRequestHandler):
    """Serves `files` with ETags and ranges, after working off each path's `faults`."""

    def do_GET(self):
        server = self.server
        fault = server.faults[self.path].pop(0) if server.faults[self.path] else None
        body = server.files.get(self.path)
        tag = f'"{hashlib.sha256(body or b"").hexdigest()}"'
        status, headers = 200, {"ETag": tag}
        if fault == "page":
            body = b"\n<!DOCTYPE html><p>No station_code today</p>"
        elif isinstance(fault, tuple):
            status, headers, body = *fault, b""
        elif isinstance(fault, int) or body is None:
            status, body = fault or 404, b""
        elif self.headers["If-None-Match"] == tag:
            status, body = 304, b""
        elif self.headers["Range"] and self.headers["If-Range"] == tag and server.ranges:
            start = int(self.headers["Range"][6:-1])
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
            status, body = 206, body[start:]
        server.log[self.path].append(status)
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {LIST: SIMULATED_LIST, RECORD: SIMULATED_RECORD}
        server.faults, server.log, server.ranges = defaultdict(list), defaultdict(list), True
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def waits(monkeypatch):
    """The pauses that were asked for, none of which is sat out."""
    asked = []
    monkeypatch.setattr(transfer.time, "sleep", lambda seconds: seconds and asked.append(seconds))
    return asked


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(server, out, waits, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def run(*words, status=0):
        base = f"http://127.0.0.1:{server.server_port}/"
        options = ["--base-url", base, "--out", str(out), "--pause", "0"]
        result = CliRunner().invoke(main, ["fetch", *options, *words], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


def saved(out):
    path = out / RECORD.removeprefix("/study-plot/")
    return path.read_bytes() if path.exists() else None


def offer_archive(server, members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in members:
            archive.writestr(name, SIMULATED_GRID)
    server.files[ARCHIVE] = packed.getvalue()
    return "--sha256", hashlib.sha256(packed.getvalue()).hexdigest()


def test_the_folder_reads_and_carries_its_credit(run, out):
    assert "Stations" in run("slf").stderr
    assert_sample_winter(quietly(out), "1AA")
    assert "doi:10.16904/envidat.408" in (out / "CREDITS-slf.txt").read_text()
    assert run("slf", "--quiet").stderr == ""


def test_only_changed_or_damaged_files_come_again(run, server, out):
    run("slf")
    run("slf")
    server.files[RECORD] += b"\n"
    (out / "stations.csv").write_text("edited")
    run("slf")
    assert server.log == {LIST: [200, 304, 200], RECORD: [200, 304, 200]}
    assert saved(out) == server.files[RECORD]


def test_requests_are_spaced(run, waits):
    run("slf", "--pause", "500")
    assert waits == [pytest.approx(500, abs=30)]


def test_server_errors_are_retried_with_back_off(run, server, out, waits):
    server.faults[RECORD] = [500, 429, 503]
    run("slf")
    assert waits == [1, 2, 4]
    assert saved(out) == SIMULATED_RECORD


def test_retry_after_is_obeyed(run, server, waits):
    server.faults[RECORD] = [(429, {"Retry-After": 7})]
    run("slf")
    assert waits == [7]
    server.faults[RECORD] = [(429, {"Retry-After": 3600})]
    assert "wait 60 minutes" in run("slf", status=1).stderr


@pytest.mark.parametrize(
    ("faults", "words"),
    [([500] * 5, "500"), ([429] * 5, "429"), (["page"], "web page"), (["cut"] * 5, "broke")],
)
def test_a_failure_leaves_the_earlier_file_whole(run, server, out, faults, words):
    run("slf")
    server.files[RECORD] += b"\n"
    server.faults[RECORD] = list(faults)
    assert words in run("slf", status=1).stderr
    assert saved(out) == SIMULATED_RECORD
    run("slf")
    assert saved(out) == server.files[RECORD]


@pytest.mark.parametrize(("ranges", "log"), [(True, [200, 206]), (False, [200, 200])])
def test_a_cut_connection_is_resumed(run, server, out, ranges, log):
    server.faults[RECORD], server.ranges = ["cut"], ranges
    run("slf")
    assert server.log[RECORD] == log
    assert saved(out) == SIMULATED_RECORD


@pytest.mark.parametrize(("changed", "answer"), [(False, 206), (True, 200)])
def test_a_later_run_resumes_only_the_same_version(run, server, out, changed, answer):
    server.faults[RECORD] = ["cut"] + [500] * 5
    run("slf", status=1)
    assert saved(out) is None
    if changed:
        server.files[RECORD] = SIMULATED_RECORD.replace(b"2004,", b"2005,")
    run("slf")
    assert server.log[RECORD][-1] == answer
    assert saved(out) == server.files[RECORD]


@pytest.mark.parametrize("status", [403, 404])
def test_absent_files(run, server, status):
    server.faults[LIST] = [status]
    assert "--base-url" in run("slf", status=1).stderr
    server.faults[RECORD] = [status]
    assert "no records" in run("slf", status=1).stderr
    server.files[LIST] += b"BEOB,2BB,Simulated,True,8.1,46.5,1500,FLAT\n"
    server.faults[RECORD.replace("1AA", "2BB")] = [status]
    assert "no file for them: 2BB" in run("slf").stderr


def test_a_listed_code_never_becomes_a_path(run, server):
    server.files[LIST] += b"BEOB,../../x,Simulated,True,8.1,46.5,1500,FLAT\n"
    assert "'../../x'" in run("slf").stderr
    assert set(server.log) == {LIST, RECORD}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("slf --station 1AB", "Did you mean '1AA'"),
        ("slf --product glo-90", "applies only"),
        ("slf --base-url 127.0.0.1", "must be http"),
        ("dem --bounds 5 45 11 48", "applies only"),
        ("dem --product glo-90 --bounds 11 45 5 48", "WEST SOUTH"),
        ("dem --product glo-90 --bounds 0 0 90 60", "limit of 500"),
    ],
)
def test_bad_options(run, words, message):
    assert message in run(*words.split(), status=2).stderr


def test_the_swisstopo_grid_opens_with_no_options(run, server, out):
    checksum = offer_archive(server, ["data/DHM200.asc", "other.asc"])
    run("dem", *checksum)
    run("dem", *checksum)
    assert server.log[ARCHIVE] == [200]
    grid = snowgrid.open_dem(out, crs=2056)
    assert float(snowgrid.open_dem(out).elevation.mean()) == 500
    np.testing.assert_allclose([grid.x.mean(), grid.y.mean()], [2_600_300, 1_200_200], atol=100)
    assert "swisstopo" in (out / "CREDITS.txt").read_text(encoding="utf-8")
    assert "another --out" in run("dem", "--product", "glo-90", status=2).stderr


def test_a_wrong_checksum_keeps_nothing(run, server, out):
    offer_archive(server, ["DHM200.asc"])
    assert "SHA-256" in run("dem", status=1).stderr
    assert [path.suffix for path in out.rglob("*") if path.is_file()] == [".json"]


@pytest.mark.parametrize("member", ["../DHM200.asc", "..\\DHM200.asc", "{}/DHM200.asc"])
def test_an_archive_that_points_outside_is_refused(run, server, tmp_path, member):
    checksum = offer_archive(server, ["DHM200.asc", member.format(tmp_path)])
    assert "outside the folder" in run("dem", *checksum, status=1).stderr
    assert not list(tmp_path.rglob("*.asc"))


@pytest.mark.parametrize(("product", "seconds"), [("glo-90", 30), ("glo-30", 10)])
def test_copernicus_tiles(run, server, out, product, seconds):
    for west in (7, 8):
        place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, west, 0, -0.1, 47)}
        with rasterio.MemoryFile() as file:
            with file.open("GTiff", 10, 10, 1, dtype="float32", **place) as tile:
                tile.write(np.full((1, 10, 10), west * 100, "float32"))
            name = f"Copernicus_DSM_COG_{seconds}_N46_00_E00{west}_00_DEM"
            server.files[f"/{name}/{name}.tif"] = file.read()
    result = run("dem", "--product", product, "--bounds", "7.5", "46.2", "9.1", "47")
    assert "No tile for N46E009" in result.stderr
    elevation = snowgrid.open_dem(out).elevation
    assert (float(elevation.min()), float(elevation.max())) == pytest.approx((700, 800))
    assert f"WorldDEM-{product[4:]} ©" in (out / "CREDITS.txt").read_text(encoding="utf-8")


def serve_mirror(server, shared):
    mirror = shared / "data/meteoswiss-mirror"
    for path in mirror.rglob("*.csv"):
        server.files[f"/{path.relative_to(mirror).as_posix()}"] = path.read_bytes()


def test_meteoswiss_sites_listed_among_the_automatic_stations(run, server, shared, out):
    serve_mirror(server, shared)
    server.files["/ch.meteoschweiz.ogd-smn/ogd-smn_meta_stations.csv"] = (
        b"station_abbr;station_height_masl;lon;lat\nKLO;400;8.5;47.5\n"
    )
    run("meteoswiss", "--station", "klo", "--station", "ABO")
    assert len(list(out.glob("*_d_*.csv"))) == 3
    with pytest.warns(snowgrid.SnowgridWarning):
        assert list(snowgrid.read_stations(out).station) == ["ABO", "KLO"]


def test_fetch_then_fit_then_maps(run, server, shared, out, tmp_path):
    serve_mirror(server, shared)
    assert "no file for them: AFI" in run("meteoswiss").stderr
    model, maps = tmp_path / "model.json", tmp_path / "maps"
    for words in (
        ["fit", out, "--winters", "1966-2008", "--out", model],
        ["maps", "--model", model, "--out", maps, "--resolution", 4000, "--reference", "DAV",
         "--layers", "mean_depth,extremal_coefficient"],
    ):  # fmt: skip
        result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
    assert "MeteoSwiss" in model.read_text(encoding="utf-8")
    davos, geneva = (2_783_519, 1_187_459), (2_502_000, 1_120_000)
    with rasterio.open(maps / "mean_depth.tif") as raster:
        high, low = (value[0] for value in raster.sample([davos, geneva]))
    assert 0 <= low < 10 and high > 30
    with rasterio.open(maps / "extremal_coefficient_DAV.tif") as raster:
        near, far = (value[0] for value in raster.sample([davos, geneva]))
    assert 1 <= near < far <= 2


def test_imis_gives_flat_stations_marked_as_unscreened(run, server, out):
    daily = "/imis/data/daily_snow_values/daily_snow_by_station/daily_snow_{}.csv"
    server.files["/imis/stations.csv"] = (
        "network,station_code,label,active,lon,lat,elevation,station_type\n"
        'IMIS,SIM2,"Tälli, simulated",True,9.8,46.8,2500,SNOW_FLAT\n'
        "IMIS,SIM1,Ridge,True,9.81,46.81,2900,WIND\nIMIS,SIM3,Slope,True,9.82,46.8,2600,SNOW_SLOPE\n"
    ).encode()
    rows = zip(DAYS, np.where(DEPTHS > 0, DEPTHS, -2), strict=True)
    server.files[daily.format("SIM2")] = (
        "station_code,measure_date,hyear,HS,HN_1D\n"
        + "".join(f"SIM2,{day:%Y-%m-%d} 00:00:00+00:00,2004,{depth},\n" for day, depth in rows)
    ).encode()
    assert "unscreened" in run("imis").stderr
    run("imis")
    assert server.log == {"/imis/stations.csv": [200, 304], daily.format("SIM2"): [200, 304]}
    assert "unscreened" in (out / "CREDITS-imis.txt").read_text()
    run("slf")  # both networks can share a folder
    stations, said = read(out)
    assert_sample_winter(stations, "SIM2")
    assert set(stations["name"].values) == {"Simulated", "Tälli, simulated"}
    assert "unscreened" in said and "unscreened" in stations.credits and "SIM1" not in said
    assert "flat ground" in run("imis", "--station", "sim1", status=2).stderr
    server.files["/imis/stations.csv"] = b"station_code,label\nSIM2,Simulated\n"
    assert "list is damaged" in run("imis", status=1).stderr


def test_the_precipitation_normal_serves_as_a_covariate(run, server, out, tmp_path):
    """A simulated grid, laid out as MeteoSwiss's."""
    east, north = np.arange(2_590_500, 2_710_000, 1000.0), np.arange(1_140_500, 1_210_000, 1000.0)
    rain = np.broadcast_to(1000 + (east - 2.6e6) / 200, (1, len(north), len(east)))
    mapping = {
        "grid_mapping_name": "Oblique Mercator (LV95 - CH1903+)",
        "latitude_of_projection_center": 46.9524056,
        "false_easting": 2_600_000.0,
        "false_northing": 1_200_000.0,
    }
    attrs = {"units": "millimeter", "grid_mapping": "swiss_lv95_coordinates"}
    xr.Dataset(
        {"RnormY9120": (("time", "N", "E"), rain, attrs), attrs["grid_mapping"]: ((), 1, mapping)},
        {"E": east, "N": north, "time": ("time", [0.0], {"units": "years since 1991-01-01"})}
        | {name: (("N", "E"), np.ones(rain.shape[1:])) for name in ("lon", "lat")},
    ).to_netcdf(tmp_path / "simulated.nc")
    address = (
        "/ch.meteoschweiz.ogd-climate-normals-grid/ch/ogd-climate-normals-grid."
        "rnormy9120_ch01r.swiss.lv95_19910101000000_19910101000000.nc"
    )
    server.files[address] = b"Not here"
    assert "not the kind of file" in run("precipitation", status=1).stderr
    server.files[address] = (tmp_path / "simulated.nc").read_bytes()
    assert "precipitation.nc" in run("precipitation").stdout
    assert "MeteoSwiss" in (out / "CREDITS-precipitation.txt").read_text()
    stations = quietly(SITES, WINTERS, covariates={"precipitation": out / "precipitation.nc"})
    np.testing.assert_allclose(stations.precipitation, [1000, 1500], atol=0.1)
    assert "applies only" in run("precipitation", "--station", "DAV", status=2).stderr
