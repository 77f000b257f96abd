"""Sizes past which snowgrid refuses at once rather than run out of memory."""

from snowgrid.errors import InputError

STATIONS = 5_000
WINTERS = 1_000
GROUP_SITES = 10
PORTFOLIO_SITES = 500
RISK_POINTS = 1_000_000  # also the cells of a grid that is simulated in one piece
EXACT_POINTS = 2_000  # for a family that is not a copula
RISK_WINTERS = 1_000_000
RISK_VALUES = 100_000_000_000  # points times winters
EXACT_VALUES = 100_000_000
GROUP_WINTERS = 20_000_000
DAMAGE_ROWS = 200
SIMULATED_VALUES = 100_000_000
CELLS = 20_000_000_000  # four times the Alps at 10 m


def check_limit(count: float, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{count:,.0f} {what} are more than the limit of {limit:,}. {remedy}")
