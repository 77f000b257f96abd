"""Dependence families. A new one is a file in this folder and a line in this table."""

from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.dependence.families.brown_resnick import BrownResnick, Smith
from snowgrid.stats.dependence.families.extremal_t import ExtremalT
from snowgrid.stats.dependence.families.gaussian_copula import GaussianCopula
from snowgrid.stats.dependence.families.schlather import Schlather
from snowgrid.stats.dependence.families.student_copula import StudentCopula

FAMILIES: dict[str, type[Family]] = {
    "smith": Smith,
    "schlather": Schlather,
    "brown-resnick": BrownResnick,
    "extremal-t": ExtremalT,
    "gaussian-copula": GaussianCopula,
    "student-copula": StudentCopula,
}
# What a search tries unless told otherwise. It stays as it is, so that no script's winner changes.
DEFAULT_FAMILIES = ("smith", "schlather", "brown-resnick", "extremal-t", "gaussian-copula")
