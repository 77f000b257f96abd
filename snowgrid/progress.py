"""Progress bars on standard error, and computing Dask work under one."""

from typing import Any

import dask
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm
from tqdm.dask import TqdmCallback


def active_client() -> Any:
    """The dask.distributed Client that would run a computation started now, or None."""
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def bar(label: str, *, show: bool, **options: Any) -> tqdm:
    return tqdm(desc=label, disable=not show, leave=False, mininterval=0.5, **options)


def compute(*work: Any, label: str, show: bool) -> tuple[Any, ...]:
    """`dask.compute` on the active scheduler, with BLAS held to one thread per task."""
    client = active_client()
    if client is None:
        callback = TqdmCallback(desc=label, disable=not show, leave=False, mininterval=0.5)
        with callback, threadpool_limits(1):
            return dask.compute(*work)
    return tuple(dask.compute(*work))
