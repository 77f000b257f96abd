"""The chance that several sites exceed their levels in one winter."""
