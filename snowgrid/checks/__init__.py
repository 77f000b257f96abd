"""How well a model agrees with observations: numbers only, no figures."""
