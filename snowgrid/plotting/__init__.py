"""Maps drawn with cartopy."""
