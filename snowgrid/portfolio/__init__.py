"""What one winter can do to many places at once."""
