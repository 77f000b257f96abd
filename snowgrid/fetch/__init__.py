"""Downloads of station records and terrain from their owners."""
