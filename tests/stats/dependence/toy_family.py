"""A family from one file: Schlather's model upside down, so that poor winters come in storms."""

from types import SimpleNamespace

import numpy as np

from snowgrid.stats.dependence.families.base import Correlated
from snowgrid.stats.dependence.families.schlather import Schlather
from snowgrid.stats.risk.group_risk import group_event
from snowgrid.stats.simulation.fields import field_knots, winter_field
from snowgrid.stats.simulation.simulate import site_sampler


def flipped(level):
    """The level that is exceeded as often as this one is not."""
    return -1 / np.log(-np.expm1(-1 / level))


class PairsOnly(Correlated):
    """The least that a family must give."""

    title = "upside-down"

    @property
    def upright(self):
        return Schlather(self.values, self.correlation)

    def prepare(self, levels, present):
        change = ((1 / flipped(levels) - 1 / levels) * present) @ present.T
        return self.upright.prepare(flipped(levels), present), change + change.T

    def pair_terms(self, prepared, present, pairs, link):
        terms = self.upright.pair_terms(prepared[0], present, pairs, link)
        terms[0] += prepared[1][pairs[0], pairs[1]]
        return terms

    def both_exceed(self, first, second, link):
        return np.exp(-self.upright.exponent(flipped(first), flipped(second), link))


class UpsideDown(PairsOnly):
    """Registered with every product but the counts."""


@site_sampler.register
def _(family: UpsideDown, links):
    draw = site_sampler(family.upright, links)
    return lambda winters, rng: flipped(draw(winters, rng))


@field_knots.register
def _(family: UpsideDown, points):
    return field_knots(family.upright, points)


@winter_field.register
def _(family: UpsideDown, knots, rng):
    winter = winter_field(family.upright, knots, rng)
    return lambda features: flipped(winter(features))


@group_event.register
def _(family: UpsideDown, links, levels, any_):
    other = group_event(family.upright, links, flipped(levels), not any_)
    return SimpleNamespace(
        alone=1 - other.alone,
        with_cells=lambda links, level: 1 - other.with_cells(links, flipped(level)),
    )
