"""450 mm of measured water weigh 4.41 kN/m², in simulated files of every format."""

import numpy as np
import pandas as pd
import pytest

from tests.stations.station_samples import DAYS, DEPTHS, daily, quietly, read, save, sites

CODE = "USC00000001"
WATER = np.round(DEPTHS / 87 * 450)
LOAD = pytest.approx(450 * 0.00981)


def lines(form):
    return "".join(form.format(*row) + "\n" for row in zip(DAYS, DEPTHS, WATER, strict=True))


def ghcn_months():
    rows = []
    for element, values in (("SNWD", DEPTHS), ("WESD", WATER)):
        for month, own in pd.Series(values * 10, DAYS).groupby(DAYS.strftime("%Y%m")):
            fields = [*own, *[-9999] * (31 - len(own))]
            rows.append(f"{CODE}{month}{element}" + "".join(f"{one:5.0f}  7" for one in fields))
    return "\n".join(rows)


FILES = {
    "dly": ghcn_months(),
    "by station": lines(
        f"{CODE},{{0:%Y%m%d}},SNWD,{{1:.0f}}0,,,7,\n{CODE},{{0:%Y%m%d}},WESD,{{2:.0f}}0,,,7,"
    ),
    "table": "STATION,DATE,SNWD,WESD\n" + lines(CODE + ",{0:%Y-%m-%d},{1:.0f}0,{2:.0f}0"),
    "water alone": "STATION,DATE,WESD\n" + lines(CODE + ",{0:%Y-%m-%d},{2:.0f}0"),
    "order in mm": "STATION,DATE,SNWD,WESD\n" + lines(CODE + ",{0:%Y-%m-%d},{1:.0f}0.0,{2:.1f}"),
    "saved by pandas": "STATION,DATE,SNWD,WESD\n"
    + lines(CODE + ",{0:%Y-%m-%d},{1:.0f}0.0,{2:.0f}0.0"),
    "dwd": "STATIONS_ID;MESS_DATUM;QN_6;ASH_6;SH_TAG;WASH_6;WAAS_6;eor\n"
    + lines(CODE + ";{0:%Y%m%d};9;-999;{1:.0f};{2:.1f};-999;eor"),
    "smet": f"SMET 1.1 ASCII\n[HEADER]\nstation_id = {CODE}\nfields = timestamp HS SWE\n"
    "units_multiplier = 1 0.01 1\n[DATA]\n" + lines("{0:%Y-%m-%dT%H:%M} {1} {2}"),
    "by element": "station,date,elementCd,value,storedUnitCd\n"
    + lines(f"{CODE},{{0:%Y-%m-%d}},SNWD,{{1}},cm\n{CODE},{{0:%Y-%m-%d}},WTEQ,{{2}},mm"),
}


@pytest.mark.parametrize("form", FILES)
def test_measured_water_is_used(tmp_path, form):
    options = {"depth_unit": "mm"} if form in ("order in mm", "saved by pandas") else {}
    stations = quietly(sites(CODE), save(tmp_path, FILES[form]), variable="load", **options)
    assert stations.max_depth.item() == LOAD
    assert "derived_from" not in stations.max_depth.attrs


@pytest.mark.parametrize("role", ["load", "depth"])
@pytest.mark.parametrize("form", ["dly", "table"])
def test_naming_wesd_keeps_its_tenths(tmp_path, form, role):
    path = save(tmp_path, FILES[form])
    stations = quietly(sites(CODE), path, variable="load", columns={role: "WESD"}, depth_unit="mm")
    assert stations.max_depth.item() == LOAD


@pytest.mark.parametrize("form", ["dly", "table"])
def test_naming_the_depths_converts_them(tmp_path, form):
    path = save(tmp_path, FILES[form])
    stations = quietly(sites(CODE), path, variable="load", columns={"depth": "SNWD"})
    assert stations.max_depth == quietly(sites(CODE), daily(CODE), variable="load").max_depth


def test_depths_serve_the_winters_that_a_network_did_not_weigh(tmp_path):
    later = pd.DataFrame(
        {"STATION": CODE, "DATE": DAYS + pd.Timedelta(days=365), "SNWD": DEPTHS * 10}
    )
    stations, said = read(sites(CODE), save(tmp_path, FILES["table"]), later, variable="load")
    modelled = quietly(sites(CODE), daily(CODE), variable="load").max_depth.item()
    assert stations.max_depth.values.tolist() == [[LOAD, pytest.approx(modelled)]]
    assert f"depths were converted: {CODE} (2005)" in said


def test_an_unknown_column_of_water_is_offered():
    header = "Snow Water Equivalent (mm) Start of Day Values"
    rows = daily().assign(**{header: WATER})
    assert "--column load=HEADER" in read(sites("AAA"), rows, variable="load")[1]
    stations = quietly(sites("AAA"), rows, variable="load", columns={"load": header})
    assert stations.max_depth.item() == LOAD


def test_water_in_the_wrong_unit_is_named():
    said = read(sites("AAA"), daily().assign(swe_cm=WATER), variable="load")[1]
    assert "density that no snow has: AAA (5,1" in said
