"""Compute many Dask arrays together and hand each finished block to a writer in this process.

A large raster is worked through one window at a time: the blocks of all arrays that cover the same
cells. Given one graph of all windows, Dask may start every window before it finishes any,
and memory then grows with the map.

On a cluster the blocks come back to the client. Workers then need no access to the output disk
and hold no lock, so losing one costs only the blocks that it was working on.
"""

import threading
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import dask.multiprocessing
import numpy as np
from dask.blockwise import optimize_blockwise
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.local import get_sync
from dask.optimization import cull
from dask.utils import ensure_dict
from numpy.typing import NDArray

from snowgrid import files, progress
from snowgrid.errors import InputError, listing

FILE_READER = "dem-reader-"  # starts the graph key of an object that lists its `sources`
SINGLE_GRAPH_CELLS = 2**24  # cells, over all arrays, up to which one graph computes all windows
Region = tuple[slice, ...]
Writer = Callable[[Region, NDArray[Any]], None]
Job = tuple[da.Array, Writer]


def stream(jobs: Sequence[Job], *, label: str, show: bool) -> None:
    """Call each writer once for every block of its array, perhaps from several threads.

    A job is a (..., y, x) array and its writer, which takes a block's slices and its values.
    `show` turns on a progress bar, headed by `label`.
    """
    if not jobs:
        return
    client = progress.active_client()
    if client is None:
        _stream_here(jobs, label, show)
    else:
        check_workers_can_read(_source_files(array for array, _ in jobs))
        _stream_from_cluster(client, jobs, label, show)


def _region(array: da.Array) -> Callable[[Sequence[int]], Region]:
    """From a block's index to its cells."""
    edges = [np.cumsum((0, *sizes)).tolist() for sizes in array.chunks]
    return lambda index: tuple(slice(e[i], e[i + 1]) for e, i in zip(edges, index, strict=True))


class _WindowGraphs:
    """The keys and the culled graph of each window, built on demand."""

    def __init__(self, arrays: Iterable[da.Array]) -> None:
        self._arrays = list({array.name: array for array in arrays}.values())
        shapes = {array.numblocks[-2:] for array in self._arrays}
        self.indices = sorted({index for shape in shapes for index in np.ndindex(shape)})
        merged = HighLevelGraph.merge(*(array.dask for array in self._arrays))
        self._graph = optimize_blockwise(merged, [(array.name,) for array in self._arrays])
        self._known: dict[Any, Any] = {}
        self._lock = threading.Lock()

    def keys(self, window: tuple[int, ...]) -> list[Any]:
        return [
            (array.name, *leading, *window)
            for array in self._arrays
            if len(window) == len(array.numblocks[-2:])
            and np.less(window, array.numblocks[-2:]).all()
            for leading in np.ndindex(array.numblocks[:-2])
        ]

    def graph(self, keys: list[Any]) -> dict[Any, Any]:
        with self._lock:
            tasks = ensure_dict(self._graph.cull(set(keys)), copy=True)
        return cull(tasks | self._known, keys)[0]

    def precompute_shared(self, make: Callable[[dict[Any, Any], list[Any]], Iterable[Any]]) -> None:
        """Compute once, by `make(graph, keys)`, what all windows need, such as the model."""
        if len(self.indices) < 2:
            return
        first, last = (self.keys(self.indices[end]) for end in (0, -1))
        tasks, needs = cull(self.graph(first), first)
        common = tasks.keys() & self.graph(last).keys()
        shared = list({need for key in tasks.keys() - common for need in needs[key]} & common)
        if not shared:
            return
        self._known = dict(zip(shared, make(cull(tasks, shared)[0], shared), strict=True))
        # Cut what led to them out of the graph, since that may be large.
        layers, dependencies = dict(self._graph.layers), dict(self._graph.dependencies)
        for key, value in self._known.items():
            name = key[0] if isinstance(key, tuple) else key
            if name in layers and len(layers[name]) == 1 and key in layers[name].get_output_keys():
                layers[name], dependencies[name] = MaterializedLayer({key: value}), set()
        self._graph = HighLevelGraph(layers, dependencies)


class _WriterGate:
    """Shuts writers out after a failure, when Dask returns while other threads still run."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._writing = 0
        self._open = True

    def write(self, writer: Writer, region: Region, block: NDArray[Any]) -> None:
        with self._changed:
            if not self._open:
                raise CancelledError  # ends the rest of this thread's window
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


def _writers(jobs: Sequence[Job]) -> Callable[[Any], list[tuple[Writer, Region]]]:
    """From a block's key to its writers, each with the block's slices."""
    wanted = defaultdict(list)
    for array, writer in jobs:
        wanted[array.name].append((writer, _region(array)))
    return lambda key: [(writer, region(key[1:])) for writer, region in wanted[key[0]]]


def _stream_here(jobs: Sequence[Job], label: str, show: bool) -> None:
    gate, windows, writers = (
        _WriterGate(),
        _WindowGraphs(array for array, _ in jobs),
        _writers(jobs),
    )
    name = f"write-{uuid.uuid4().hex}"

    def write(key: Any, block: NDArray[Any]) -> None:
        for writer, region in writers(key):
            gate.write(writer, region, block)

    def writing(keys: list[Any]) -> tuple[dict[Any, Any], list[Any]]:
        writes = {(name, n): (partial(write, key), key) for n, key in enumerate(keys)}
        return windows.graph(keys) | writes, list(writes)

    def whole_window(window: tuple[int, ...]) -> None:
        get_sync(*writing(windows.keys(window)), callbacks=())

    def constants(graph: dict[Any, Any], keys: list[Any]) -> list[Any]:
        values = progress.get(graph, keys, label=label, show=False)
        return [(partial(_identity, value),) for value in values]

    # The writers hold this process's files, so they cannot run in a pool of others.
    in_processes = progress.scheduler() is dask.multiprocessing.get
    try:
        with dask.config.set({"scheduler": "threads"} if in_processes else {}):
            if sum(array.size for array, _ in jobs) <= SINGLE_GRAPH_CELLS:
                graph, keys = writing([key for at in windows.indices for key in windows.keys(at)])
            else:
                windows.precompute_shared(constants)
                graph = {(name, *at): (partial(whole_window, at),) for at in windows.indices}
                keys = list(graph)
            progress.get(graph, keys, label=label, show=show)
    finally:
        gate.close()


def _identity(value: Any) -> Any:
    return value


def _stream_from_cluster(client: Any, jobs: Sequence[Job], label: str, show: bool) -> None:
    from distributed import as_completed

    windows, writers = _WindowGraphs(array for array, _ in jobs), _writers(jobs)
    windows.precompute_shared(partial(client.get, sync=False))
    groups = map(windows.keys, windows.indices)
    waiting = (client.get(windows.graph(keys), keys, sync=False) for keys in groups)
    running = as_completed(loop=client.loop)
    most = (2 * sum(client.nthreads().values()) + 2) * len(windows.keys(windows.indices[0]))
    total = sum({array.name: array.npartitions for array, _ in jobs}.values())
    with progress.bar(label, show=show, total=total) as bar:
        try:
            for _ in range(total):
                while running.count() < most and (futures := next(waiting, None)):
                    running.update(futures)
                future = next(running)
                block = future.result()
                for writer, region in writers(future.key):
                    writer(region, block)
                future.release()
                bar.update()
        finally:
            running.clear()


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
