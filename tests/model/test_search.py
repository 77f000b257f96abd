from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import snowgrid
from snowgrid import switzerland
from snowgrid.cli import main
from snowgrid.model import fitting, search
from snowgrid.model.preparation import prepare
from tests import simulated

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
SMALL = {
    "families": ["smith", "schlather"],
    "correlations": ["exponential"],
    "coordinates": ["elevation"],
}


@pytest.fixture(scope="module")
def stations():
    return simulated.stations()


@pytest.fixture(scope="module")
def selection(stations):
    return stations.snowgrid.select(**SMALL, score=1)


def test_structures_are_distinct_and_follow_the_data(stations):
    everything = ("elevation", "mean_depth", "region")
    found = search.structures(prepare(stations, switzerland.divide("EPSG:2056")), everything)
    assert len(set(found)) == len(found) == 52
    assert len(search.structures(prepare(stations.drop_vars("mean_depth"), None), everything)) == 4


def test_the_true_model_wins_and_equals_a_direct_fit(selection, stations):
    ranking = selection.ranking
    assert len(ranking) == 8
    assert ranking.clic.is_monotonic_increasing
    assert ranking.loc[1, ["family", "coordinates"]].tolist() == ["schlather", "elevation"]
    direct = stations.snowgrid.fit(correlation="exponential", coordinates=["elevation"])
    assert selection.model().clic == pytest.approx(direct.clic, abs=0.1)


def test_leaders_are_scored_on_unseen_winters(selection):
    scored = selection.ranking.dropna(subset="held_out_deviance")
    assert sorted(scored.family) == ["schlather", "smith"]
    gap = scored.held_out_deviance - scored.rescaled_deviance
    assert ((gap > -1) & (gap < 100) & (gap != 0)).all()


def test_results_are_saved(selection, tmp_path):
    selection.save(tmp_path)
    assert snowgrid.load_model(tmp_path / "model.json").clic == selection.model().clic
    np.testing.assert_allclose(pd.read_csv(tmp_path / "ranking.csv").clic, selection.ranking.clic)
    assert (tmp_path / "ranking.png").read_bytes().startswith(b"\x89PNG")


def test_an_interrupted_search_resumes(selection, stations, tmp_path, monkeypatch):
    estimate, calls = fitting.estimate, []

    def counted(*arguments, **options):
        calls.append(1)
        if len(calls) == stop:
            raise KeyboardInterrupt
        return estimate(*arguments, **options)

    monkeypatch.setattr(fitting, "estimate", counted)
    stop = 9
    with dask.config.set(scheduler="synchronous"), pytest.raises(KeyboardInterrupt):
        stations.snowgrid.select(**SMALL, checkpoint=tmp_path)
    (log,) = tmp_path.iterdir()
    log.write_bytes(log.read_bytes()[:-20])
    resumed = stations.snowgrid.select(**SMALL, checkpoint=tmp_path, score=1)
    assert len(calls) == (4 + 8 + 6) + 2  # only the interrupted fit and the cut line are repeated
    pd.testing.assert_frame_equal(resumed.ranking, selection.ranking)
    other = stations.isel(winter=slice(25)).snowgrid.select(**SMALL, checkpoint=tmp_path)
    assert other.model().clic < 0.9 * resumed.model().clic


def test_one_failed_fit_does_not_end_the_search(stations, monkeypatch):
    estimate = fitting.estimate

    def fragile(sample, specification, *arguments, **options):
        structure = specification.structure
        if (
            specification.family == "smith"
            and structure.space == "euclidean"
            and not structure.coordinates
        ):
            raise np.linalg.LinAlgError("singular")
        return estimate(sample, specification, *arguments, **options)

    monkeypatch.setattr(fitting, "estimate", fragile)
    with pytest.warns(snowgrid.SnowgridWarning, match="1 fits failed"):
        ranking = stations.snowgrid.select(**SMALL).ranking
    assert ranking.notes.iloc[-1] == "LinAlgError: singular"
    assert ranking.clic.notna().sum() == 7


def test_the_student_copula_is_searched_only_when_asked_for(tmp_path):
    data = Path(__file__).parents[2] / "data"
    words = ["select", *(str(data / f"simulated-{name}.csv") for name in ("stations", "winters"))]
    words += ["--correlation", "exponential", "--coordinates", "elevation", "--out", str(tmp_path)]
    assert "Not tried: student-copula. Add --family all" in CliRunner().invoke(main, words).stdout
    assert set(pd.read_csv(tmp_path / "ranking.csv").family) == set(simulated.FAMILIES)
    assert "Not tried" not in CliRunner().invoke(main, [*words, "--family", "all"]).stdout
    found = set(pd.read_csv(tmp_path / "ranking.csv").family)
    assert found == {*simulated.FAMILIES, "student-copula"}
