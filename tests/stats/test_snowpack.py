import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snowgrid.stats.snowpack import DENSEST, LAYERS, SNOW, water_from_depth

seeds = st.integers(0, 2**32 - 1)


def simulated_winter(seed, scale=12.0):
    """Falls that each sink to 40 % of their depth, then a steady melt. In cm."""
    random = np.random.default_rng(seed)
    day = np.arange(300)
    falls = random.exponential(scale, 300) * (random.random(300) < 0.3) * (day > 4) * (day < 170)
    depth = np.convolve(falls, 0.4 + 0.6 * np.exp(-day / 6))[:300]
    return np.maximum(depth - 4 * np.maximum(day - 180, 0), 0).round()


def plain(depth_cm):
    """The pack in NumPy, for a clean record that starts on bare ground."""
    mass = thick = np.zeros(0)
    before = smooth = trough = 0.0
    water = []
    for depth in 10 * depth_cm:
        if depth == 0:
            mass = thick = np.zeros(0)
        load = mass.sum() - mass.cumsum() + mass / 2
        viscosity = SNOW.viscosity * np.exp(SNOW.stiffening * mass / thick)
        limit = np.minimum(SNOW.ripe_density + SNOW.ripe_gain * load / 1000, 0.65)
        ripe = np.minimum(mass / limit, thick)
        thick = np.maximum(thick / (1 + load / viscosity), ripe)
        gain = depth - thick.sum()
        if depth > before and depth - trough > min(40, 0.1 * depth) and gain > 1e-6:
            mass, thick = np.append(mass, SNOW.fresh_density * gain), np.append(thick, gain)
            if len(mass) > LAYERS:
                upper = np.argmin(thick[:-2] + thick[1:-1]) + 1
                starts = np.delete(np.arange(len(mass)), upper)
                mass, thick = np.add.reduceat(mass, starts), np.add.reduceat(thick, starts)
            smooth = trough = depth
        else:
            target = depth + min(SNOW.slack, 0.3 * depth)
            if target < ripe.sum():
                mass, thick = mass * target / ripe.sum(), ripe * target / ripe.sum()
            elif target < thick.sum():
                thick = ripe + (thick - ripe) * (target - ripe.sum()) / (thick - ripe).sum()
            smooth = (smooth + depth) / 2 if depth else 0.0
            trough = min(trough, smooth)
        water.append(min(mass.sum(), 0.65 * depth))
        before = depth
    return np.array(water)


@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_is_the_plain_statement(seed):
    depth = np.r_[simulated_winter(seed, 2 + 2 * seed), simulated_winter(seed + 10, 5)]
    np.testing.assert_allclose(water_from_depth(depth), plain(depth), rtol=1e-8)


@given(st.lists(st.integers(0, 400) | st.just(0), min_size=1, max_size=80))
def test_any_readings_give_no_mass_without_a_rise_and_no_water_without_snow(readings):
    depth = np.array([0, *readings], dtype=float)
    water = water_from_depth(depth)
    assert (np.diff(water)[np.diff(depth) <= 0] <= 1e-9).all()
    assert ((water >= 0) & (water <= 10 * DENSEST * depth + 1e-9)).all()


@given(seeds, st.floats(1, 15))
def test_density_stays_physical(seed, scale):
    depth = simulated_winter(seed, scale)
    water = water_from_depth(depth)
    density = 100 * water[depth > 0] / depth[depth > 0]
    assert ((density > 50) & (density < 650.001)).all()
    assert (np.diff(water)[np.diff(depth) <= 0] <= 1e-9).all()
    assert not water[depth == 0].any()


def test_a_slow_rise_counts():
    assert 250 < water_from_depth(np.arange(151))[-1] < 500


def test_jitter_hardly_moves_the_peak():
    depth = np.array([simulated_winter(seed) for seed in range(100)])
    noisy = depth + (depth > 2) * np.random.default_rng(0).integers(-2, 3, depth.shape)
    change = water_from_depth(noisy).max(axis=1) / water_from_depth(depth).max(axis=1) - 1
    assert abs(change.mean()) < 0.01
    assert np.quantile(abs(change), 0.9) < 0.04 and abs(change).max() < 0.1


def test_weeks_of_jitter_add_no_snow():
    depth = np.r_[0, 40, 80, np.tile([102, 98], 40)]
    assert water_from_depth(depth)[-1] == water_from_depth(depth)[3]


@pytest.mark.parametrize("reading", [0, 400, 999, 9999, -9999, np.inf])
@pytest.mark.parametrize("beside_a_gap", [False, True])
def test_one_wild_reading_leaves_no_trace(reading, beside_a_gap):
    depth = simulated_winter(1)
    wild = depth.copy()
    wild[120], wild[121] = reading, np.nan if beside_a_gap else depth[121]
    clean, water = water_from_depth(depth), water_from_depth(wild)
    np.testing.assert_allclose(water[130:200], clean[130:200], rtol=0.02)
    assert water.max() == pytest.approx(clean.max(), rel=0.02)


@pytest.mark.parametrize("depth", [[0, 0, 30, 0, 0], [0, 78, 132, 180, 110, 100]])
def test_a_real_storm_that_sinks_fast_is_no_spike(depth):
    assert water_from_depth(depth).argmax() == np.argmax(depth)


def test_a_week_is_bridged_and_a_longer_gap_costs_that_winter_alone():
    depth = np.tile(simulated_winter(1), 2)
    short, long = depth.copy(), depth.copy()
    short[80:87] = long[80:88] = np.nan
    clean, bridged, broken = water_from_depth([depth, short, long])
    np.testing.assert_allclose(bridged[100:200], clean[100:200], rtol=0.05)
    unknown = np.isin(np.arange(600), np.arange(80, 80 + np.argmax(depth[80:] <= 3)))
    np.testing.assert_array_equal(np.isnan(broken), unknown)
    np.testing.assert_array_equal(broken[300:], clean[300:])


def test_a_summer_without_readings_does_not_cost_the_next_winter():
    winter = simulated_winter(1)
    late = np.argmax(winter > 20)
    water = water_from_depth(np.r_[winter[:180], np.full(180, np.nan), winter[late:]])
    assert water[360:].max() == pytest.approx(water_from_depth(winter).max(), rel=0.03)


def test_a_record_that_starts_in_deep_snow_waits_for_the_melt():
    water = water_from_depth([150, 160, 100, 40, 0, 20])
    assert np.isnan(water[:4]).all() and water[4] == 0 and water[5] > 0


def test_the_input_is_left_alone():
    depth = np.array([[0, -1, 500, 0, np.nan, 9999]])
    kept = depth.copy()
    water_from_depth(depth)
    np.testing.assert_array_equal(depth, kept)
