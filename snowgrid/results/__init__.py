"""What users hold: a model, a search's ranking, the answer for a place."""
