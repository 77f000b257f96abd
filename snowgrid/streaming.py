"""Compute many Dask arrays together and hand each finished block to a writer in this process.

On a cluster the blocks come back to the client. Workers then need no share of the output disk
and hold no lock, so losing one costs only the blocks that it was working on.
"""

import itertools
import threading
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import dask.multiprocessing
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from numpy.typing import NDArray

from snowgrid import files, progress
from snowgrid.errors import InputError, listing

FILE_READER = "dem-reader-"  # starts the graph key of an object that lists its `sources`
Region = tuple[slice, ...]
Writer = Callable[[Region, NDArray[Any]], None]
Job = tuple[da.Array, Writer]


def stream(jobs: Sequence[Job], *, label: str, show: bool) -> None:
    """Call each writer once for every block of its array, perhaps from several threads."""
    if not jobs:
        return
    client = progress.active_client()
    if client is None:
        _stream_here(jobs, label, show)
    else:
        check_workers_can_read(_source_files(array for array, _ in jobs))
        _stream_from_cluster(client, jobs, label, show)


def _regions(array: da.Array) -> dict[tuple[int, ...], Region]:
    slices = da.core.slices_from_chunks(array.chunks)
    return dict(zip(np.ndindex(array.numblocks), slices, strict=True))


class _Gate:
    """Shuts writers out after a failure, when Dask returns while other threads still run."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._writing = 0
        self._open = True

    def write(self, writer: Writer, region: Region, block: NDArray[Any]) -> None:
        with self._changed:
            if not self._open:
                return
            self._writing += 1
        try:
            writer(region, block)
        finally:
            with self._changed:
                self._writing -= 1
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._open = False
            self._changed.wait_for(lambda: not self._writing)


def _stream_here(jobs: Sequence[Job], label: str, show: bool) -> None:
    gate = _Gate()

    def writing(array: da.Array, writer: Writer) -> da.Array:
        regions, done = _regions(array), np.zeros((1,) * array.ndim, bool)

        def write(block: NDArray[Any], block_id: Any = None) -> NDArray[np.bool_]:
            gate.write(writer, regions[block_id], block)
            return done

        name = f"write-{uuid.uuid4().hex}"
        return array.map_blocks(write, name=name, chunks=done.shape, dtype=bool, meta=done)

    # The writers hold this process's files, so they cannot run in a pool of others.
    in_processes = dask.base.get_scheduler() is dask.multiprocessing.get
    try:
        with dask.config.set({"scheduler": "threads"} if in_processes else {}):
            progress.compute(*itertools.starmap(writing, jobs), label=label, show=show)
    finally:
        gate.close()


def _stream_from_cluster(client: Any, jobs: Sequence[Job], label: str, show: bool) -> None:
    from distributed import as_completed

    targets: dict[Any, list[tuple[Writer, Region]]] = defaultdict(list)
    places: dict[Any, dict[Any, None]] = defaultdict(dict)
    for array, writer in jobs:
        for index, region in _regions(array).items():
            targets[array.name, *index].append((writer, region))
            places[index[-2:]][array.name, *index] = None
    # The blocks of one place are sent together, so that what they share is computed once.
    groups = [list(keys) for keys in places.values()]
    merged = HighLevelGraph.merge(*(array.dask for array, _ in jobs))
    graph = dict(da.Array.__dask_optimize__(merged, list(targets)))
    waiting = _submissions(client, graph, groups)
    running = as_completed(loop=client.loop)
    most = (2 * sum(client.nthreads().values()) + 2) * len(groups[0])
    with progress.bar(label, show=show, total=len(targets)) as bar:
        try:
            for _ in range(len(targets)):
                while running.count() < most and (futures := next(waiting, None)):
                    running.update(futures)
                future = next(running)
                block = future.result()
                for writer, region in targets[future.key]:
                    writer(region, block)
                future.release()
                bar.update()
        finally:
            running.clear()


def _submissions(client: Any, graph: dict[Any, Any], groups: list[list[Any]]) -> Iterator[Any]:
    """Submit one group after another, sending what all of them need (the model) only once."""
    if len(groups) > 1:
        first, needs = cull(graph, groups[0])
        common = first.keys() & cull(graph, groups[-1])[0].keys()
        shared = list({need for key in first.keys() - common for need in needs[key]} & common)
        if shared:
            futures = client.get(cull(graph, shared)[0], shared, sync=False)
            graph.update(zip(shared, futures, strict=True))
    for keys in groups:
        yield client.get(cull(graph, keys)[0], keys, sync=False)


def _source_files(arrays: Iterable[da.Array]) -> list[Path]:
    readers = {
        name: layer[name]
        for array in arrays
        for name, layer in getattr(array.dask, "layers", {}).items()
        if str(name).startswith(FILE_READER)
    }
    nodes = (getattr(node, "value", node) for node in readers.values())
    return [source for reader in nodes for source in getattr(reader, "sources", ())]


def check_workers_can_read(paths: Iterable[files.PathLike]) -> None:
    """Refuse, before any computing, a cluster whose workers lack snowgrid or these files."""
    client = progress.active_client()
    if client is None:
        return

    def survey(names: list[str]) -> tuple[bool, list[int | None]]:
        # Nested, so that it is pickled whole and runs on a worker without snowgrid.
        import os
        from importlib.util import find_spec

        sizes = [Path(name).stat().st_size if os.access(name, os.R_OK) else None for name in names]
        return find_spec("snowgrid") is not None, sizes

    names = [str(Path(path).absolute()) for path in paths]
    _, expected = survey(names)
    answers = client.run(survey, names, on_error="ignore")  # a dying worker gives no answer
    if bare := [worker for worker, (installed, _) in answers.items() if not installed]:
        raise InputError(
            f"snowgrid is not installed on the workers {listing(bare, 3)}. Install it."
        )
    unseen = {
        (worker, name)
        for worker, (_, sizes) in answers.items()
        for name, size, wanted in zip(names, sizes, expected, strict=True)
        if size is None or size != wanted
    }
    if unseen:
        workers, missing = (sorted(set(column)) for column in zip(*unseen, strict=True))
        raise InputError(
            f"The workers {listing(workers, 3)} cannot read {listing(missing, 3)}, or see another "
            "file there. Put the DEM on a disk that every worker has under the same path."
        )
