"""The Alpine daily series of Matiu et al. (2021): checked depths, not raw or filled ones."""

from snowgrid.stations.formats.conventions import Conventions

NETWORK = Conventions(
    recognises=lambda table: "hsafterqc" in table.keys,
    credit="Matiu et al. 2021, doi:10.5281/zenodo.4064128",
    depth_columns=("hsafterqc",),
    unit=lambda table: "cm",
)
