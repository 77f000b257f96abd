import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from snowgrid import InputError, SnowgridWarning, geo
from snowgrid.stations.dataset import validate, validate_quietly
from tests.stations.station_samples import SITES, WINTERS, quietly, read

QUICK = {"coordinates": (), "isotropic": True, "divide": None, "restarts": 0, "max_distance": 40}
DEPTHS = ("max_depth", "mean_depth", "winter_mean_depth")


def settled(stations):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = validate(stations)
    assert {warning.category for warning in caught} <= {SnowgridWarning}
    return result, "\n".join(str(warning.message) for warning in caught)


def fitted(stations, **options):
    with warnings.catch_warnings(action="ignore", category=SnowgridWarning):
        return stations.snowgrid.fit(**QUICK | options)


def levels(model, sites):
    sites = sites.drop_vars([*sites.data_vars, "winter"])
    with warnings.catch_warnings(action="ignore", category=SnowgridWarning):
        return sites.snowgrid.return_level(model, 50).compute()


def scaled(stations, size, **labels):
    """Divided as a whole, with these units; None removes a label, and the others stay."""
    result = stations.assign({n: stations[n].copy(data=stations[n] / size) for n in DEPTHS})
    for name, unit in labels.items():
        result[name].attrs = {} if unit is None else result[name].attrs | {"units": unit}
    return result


@pytest.fixture(scope="module")
def some(snow):
    return snow.isel(station=slice(0, None, 4))


def test_what_was_read_passes_unchanged_and_in_silence(snow):
    result, said = settled(snow)
    xr.testing.assert_identical(result, snow)
    assert not said


def test_a_selection_of_winters_gets_its_own_mean_depth(snow):
    part = snow.sel(winter=slice(1989, 2008))
    assert part.mean_depth.sel(station="ABO").round(1) == 27.6
    once = settled(part)[0]
    assert once.mean_depth.sel(station="ABO").round(1) == 12.4
    again = settled(once.isel(winter=[3]))[0]
    np.testing.assert_array_equal(again.mean_depth, again.winter_mean_depth[:, 0])


def test_a_mean_depth_that_the_user_supplied_stays(snow):
    part = snow.sel(winter=slice(1989, 2008))
    for own in (part.mean_depth * 1.1, ("station", part.mean_depth.values)):
        given = part.assign(mean_depth=own)
        np.testing.assert_array_equal(settled(given)[0].mean_depth, given.mean_depth)
    edited = part.copy(deep=True)
    edited.mean_depth.loc["DAV"] = 60
    assert settled(edited)[0].mean_depth.sel(station=["DAV", "ABO"]).round(1).values.tolist() == [
        60,
        12.4,
    ]
    assert "mean_depth" not in settled(part.drop_vars("mean_depth"))[0]


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.transpose("winter", "station"),
        lambda s: s.sortby("winter", ascending=False),
        lambda s: s.reset_coords(["x", "y", "elevation", "name"]).where(s.max_depth >= 0),
        lambda s: s.chunk(station=7),
        lambda s: xr.concat([s.isel(station=slice(9)), s.isel(station=slice(9, None))], "station"),
        lambda s: s.drop_attrs(deep=False),
        lambda s: s.assign_coords(
            x=(s.x / 1000).assign_attrs(units="km"),
            y=(s.y / 1000).assign_attrs(units="kilometres"),
            elevation=(s.elevation / 0.3048).assign_attrs(units="feet"),
        ),
    ],
)
def test_what_xarray_users_do_changes_nothing(some, change):
    result, said = settled(change(some))
    for name in (*DEPTHS, "x", "y", "elevation"):
        np.testing.assert_allclose(result[name], some[name])
    assert list(result["name"].values) == list(some["name"].values)
    assert not said


def test_networks_that_were_read_apart_and_joined_keep_no_stale_mean(some):
    halves = [settled(some.isel(station=half))[0] for half in (slice(9), slice(9, None))]
    result, said = settled(xr.concat(halves, "station").sel(winter=slice(1989, 2008)))
    np.testing.assert_allclose(result.mean_depth, result.winter_mean_depth.mean("winter"))
    assert "joined or renamed" in said


def test_where_then_fit(some):
    masked = some.where(some.max_depth > 20)
    np.testing.assert_allclose(
        settled(masked)[0].mean_depth, masked.winter_mean_depth.mean("winter")
    )
    assert np.isfinite(levels(fitted(masked), some)).all()


def test_bare_maxima_will_do(some):
    xr.testing.assert_equal(settled(some.max_depth)[0].max_depth, some.max_depth)


@pytest.mark.parametrize(("unit", "size"), [("m", 100), ("mm", 0.1), ("inches", 2.54)])
@pytest.mark.parametrize("means", ["labelled", "unlabelled", "stale"])
def test_means_follow_the_maxima_into_another_unit(some, unit, size, means):
    label = {"labelled": unit, "unlabelled": None, "stale": "cm"}[means]
    part = some.sel(winter=slice(1989, 2008))
    given = scaled(part, size, max_depth=unit, mean_depth=label, winter_mean_depth=label)
    result, said = settled(given)
    xr.testing.assert_allclose(result, settled(part)[0])
    assert {result[name].units for name in DEPTHS} == {"cm"}
    assert ("still labelled cm" in said) == (means == "stale")


def test_a_dataset_in_metres_gives_the_model_of_centimetres(some):
    metres = some / 100
    metres.max_depth.attrs["units"] = "m"
    result, expected = levels(fitted(metres), some), levels(fitted(some), some)
    np.testing.assert_allclose(result, expected, rtol=2e-3)
    assert result.units == "cm"


def test_means_of_unknown_origin_are_taken_only_in_an_evident_unit(some):
    own = some.drop_attrs(deep=False)
    bare = {"mean_depth": None, "winter_mean_depth": None}
    result = settled(scaled(own, 100, max_depth="m", **bare))[0]
    np.testing.assert_allclose(result.mean_depth, some.mean_depth)
    with pytest.raises(InputError, match="mean_depth is labelled cm, which the maxima belie"):
        validate(scaled(own, 100, max_depth="m"))
    with pytest.raises(InputError, match="mean_depth has no units"):
        validate(scaled(own, 2.54, max_depth="in", **bare))


def test_a_stale_label_on_the_maxima_does_not_pass_in_silence(some):
    assert "may be metres" in settled(scaled(some, 100))[1]
    with pytest.raises(InputError, match="Correct its units"):
        validate(scaled(some, 0.1))


def test_impossible_values_are_left_out_as_in_a_table(some):
    given = some.copy(deep=True)
    given.max_depth[0, :3] = [-9999, 999, -4]
    result, said = settled(given)
    assert result.max_depth[0, :3].isnull().all()
    assert "ABO (999 cm in 1967), ABO (-4 cm in 1968)" in said


def test_elevations_in_feet_are_named_once_by_a_fit(some):
    feet = some.assign_coords(elevation=("station", some.elevation.values / 0.3048))
    with pytest.warns(SnowgridWarning) as caught:
        feet.snowgrid.fit(**QUICK)
    assert sum("far from that of the built-in" in str(one.message) for one in caught) == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s.sel(station="ABO"), "Only one station"),
        (lambda s: s.sel(winter=slice(2050, 2060)), "no winters left"),
        (lambda s: s.isel(winter=[0, 1, 1]), "twice: 1967"),
        (lambda s: s.assign(mean_depth=s.winter_mean_depth), "changes from winter to winter"),
        (lambda s: s.assign_coords(x=s.x / 1000, y=s.y / 1000), "far outside the area"),
        (lambda s: s.assign_coords(x=s.x.assign_attrs(units="degrees_east")), "x is in 'degrees"),
    ],
)
def test_a_refusal_names_the_cause(some, change, words):
    with pytest.raises(InputError, match=words):
        validate(change(some))


def placed(lon, lat):
    return pd.DataFrame({"station": ["AAA", "BBB"], "lon": lon, "lat": lat, "elevation": 900})


def test_a_crs_that_distorts_the_network_is_named():
    stations, said = read(placed([7.5, 8.5], 46.5), WINTERS, crs="EPSG:3857")
    assert "45 % too long" in said and "EPSG:2056" in said
    assert "45 % too long" in settled(stations)[1]
    assert not read(placed([7.5, 8.5], 46.5), WINTERS, crs="EPSG:3035")[1]


def test_stations_astride_the_date_line():
    stations, said = read(placed([178.0, -179.5], 66.0), WINTERS)
    assert stations.rio.crs.to_epsg() == 32660 and not said
    assert np.hypot(np.ptp(stations.x.values), np.ptp(stations.y.values)) == pytest.approx(
        113.5e3, rel=0.01
    )


@pytest.mark.parametrize(("lon", "lat"), [(6.4, 45.6), (10.9, 47.1)], ids=["Savoie", "Tyrol"])
def test_neighbours_get_no_swiss_divide(some, lon, lat):
    east, north = geo.transform(lon, lat, geo.LON_LAT, "EPSG:2056")
    moved = some.assign_coords(
        x=(some.x - some.x.mean()) / 8 + east, y=(some.y - some.y.mean()) / 8 + north
    )
    with pytest.raises(InputError, match="there is no divide"):
        fitted(moved, divide="auto", regions="independent")


def test_swiss_stations_in_kilometres_get_the_divide(some):
    kilometres = {axis: (some[axis] / 1000).assign_attrs(units="km") for axis in "xy"}
    model = fitted(some.assign_coords(kilometres), divide="auto", regions="independent")
    assert model._fitted.frame.divide is not None


def test_mean_depth_does_not_bound_another_quantity(shared):
    folder = shared / "data/swiss-snow"
    rows = pd.read_csv(folder / "winters.csv")
    rows["maximum (kN/m2)"] = rows.pop("max_depth_cm") * 0.03
    stations = read(folder / "stations.csv", rows)[0]
    assert stations.max_depth.attrs == {"long_name": "maximum", "units": "kN/m2"}
    davos = levels(fitted(stations), stations.sel(station=["DAV"]))
    assert davos.item() == pytest.approx(6.7, rel=0.1)


def test_unknown_variables_pass_unharmed():
    stations = quietly(SITES, WINTERS)
    stations["rain"] = "station", [-999.0, 1400.0], {"units": "mm", "valid_max": 10}
    stations = stations.assign_coords(owner=("station", ["a", "b"]))
    checked = validate_quietly(stations)[0]
    for name in ("rain", "owner"):
        xr.testing.assert_identical(checked[name].variable, stations[name].variable)
