"""Terrain, border, divide and models that ship with the package; see CREDITS.md beside them."""

from pathlib import Path

FOLDER = Path(__file__).parent
