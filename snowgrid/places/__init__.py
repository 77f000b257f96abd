"""Return levels at single places: their elevations, their table and their sheet."""
