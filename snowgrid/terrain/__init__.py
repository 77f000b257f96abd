"""DEMs in, and the one layout that every grid is brought to."""
