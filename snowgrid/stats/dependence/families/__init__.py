"""Dependence families. A new one is a file in this folder and a line in this table."""

from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.dependence.families.brown_resnick import BrownResnick
from snowgrid.stats.dependence.families.extremal_t import ExtremalT
from snowgrid.stats.dependence.families.gaussian_copula import GaussianCopula
from snowgrid.stats.dependence.families.schlather import Schlather
from snowgrid.stats.dependence.families.smith import Smith

FAMILIES: dict[str, type[Family]] = {
    "smith": Smith,
    "schlather": Schlather,
    "brown-resnick": BrownResnick,
    "extremal-t": ExtremalT,
    "gaussian-copula": GaussianCopula,
}
