"""Station records in: formats, tables, days to winters, and screening."""
