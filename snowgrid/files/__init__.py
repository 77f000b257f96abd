"""Paths in and out: inputs that are never overwritten, outputs that appear whole or not at all."""

from snowgrid.files.guard import check_output, guarding, protect
from snowgrid.files.paths import (
    SELECTION_FILES,
    PathLike,
    absolute,
    check_writable,
    existing,
    expanded,
    make_folder,
    nearest_existing,
    safe_name,
    spreadsheet_text,
)
from snowgrid.files.staging import (
    discard,
    file_target,
    latest,
    listed,
    staged,
    together,
    write_text,
)

__all__ = [
    "SELECTION_FILES",
    "PathLike",
    "absolute",
    "check_output",
    "check_writable",
    "discard",
    "existing",
    "expanded",
    "file_target",
    "guarding",
    "latest",
    "listed",
    "make_folder",
    "nearest_existing",
    "protect",
    "safe_name",
    "spreadsheet_text",
    "staged",
    "together",
    "write_text",
]
