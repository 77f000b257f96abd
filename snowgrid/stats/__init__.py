"""Arrays in, arrays out. Distances and elevations are in km, depths in cm."""
