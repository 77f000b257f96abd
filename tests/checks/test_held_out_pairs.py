import itertools

import numpy as np
import pytest

from snowgrid.checks import held_out_pairs, verdict
from tests.checks import networks

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")


@pytest.mark.parametrize(
    ("truth", "fitted", "status", "words"),
    [
        ("schlather", "gaussian-copula", "does not fit", "That is the unsafe side"),
        ("gaussian-copula", "schlather", "does not fit", "overstates"),
        ("schlather", "schlather", "fits", "inside"),
        ("gaussian-copula", "student-copula", "fits", "inside"),
    ],
)
def test_a_wrong_family_is_flagged_and_a_right_one_is_not(truth, fitted, status, words):
    stations = networks.network(12, 200, family=truth)
    found = verdict.held_out_pairs(networks.checks(stations, networks.fit(stations, fitted)))
    assert found[0] == status
    assert words in found[1]


def test_the_observed_share_is_the_plain_count():
    stations = networks.network(3, 40, uneven=True)
    table = networks.checks(stations, networks.fit(stations)).held_out_pairs
    maxima = stations["max_depth"].to_pandas().T
    for period, found in zip(table["return_period"], table["observed"], strict=True):
        above = maxima.rank() / (maxima.count() + 1) > 1 - 1 / period
        others = [
            above[b][above[a] & maxima[b].notna()] for a, b in itertools.permutations(maxima, 2)
        ]
        assert found == pytest.approx(np.concatenate(others).mean())
    assert table["return_period"].tolist() == [5, 10, 20]


def test_each_half_is_predicted_from_the_other(monkeypatch):
    """Even winters are alike at all stations and odd ones are not, so each is predicted wrongly."""
    stations, rng = networks.network(6, 80), np.random.default_rng(0)
    noise = rng.gumbel(size=(6, 80))
    noise[:, ::2] = noise[0, ::2] + 0.1 * noise[:, ::2]
    stations["max_depth"][:] = 100 + 20 * noise
    records, arrange = [], held_out_pairs.in_order_of
    monkeypatch.setattr(
        held_out_pairs, "in_order_of", lambda a, b: records.append(np.log(a)) or arrange(a, b)
    )
    assert len(networks.checks(stations, networks.fit(stations)).held_out_pairs)
    even, odd = (np.corrcoef(np.hstack(records)[:, n::2])[0, 1:].mean() for n in (0, 1))
    assert even < 0.3
    assert odd > 0.8


def test_a_short_record_is_not_checked():
    stations = networks.network(4, 15)
    found = networks.verdict(networks.checks(stations, networks.fit(stations)))
    assert (found.loc["later":, "status"] == "not checked").all()
