"""Progress bars on standard error, and computing Dask work under one."""

from collections.abc import Callable, Sequence
from typing import Any

import dask
from dask.callbacks import Callback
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


def each_result(
    tasks: Sequence[Any], take: Callable[[Any], None], *, label: str, show: bool, done: int = 0
) -> None:
    """Compute delayed tasks and hand over each result, in this thread, as soon as it is ready."""
    if not tasks:
        return
    with bar(label, show=show, total=done + len(tasks), initial=done) as counter:
        if client := active_client():
            from distributed import as_completed

            for future in as_completed(client.compute(list(tasks)), loop=client.loop):
                take(future.result())
                counter.update()
            return
        keys = {task.key for task in tasks}

        def finished(key: Any, result: Any, *_: Any) -> None:
            if key in keys:
                take(result)
                counter.update()

        with Callback(posttask=finished), threadpool_limits(1):
            dask.compute(*tasks, optimize_graph=False)
