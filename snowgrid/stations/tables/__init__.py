"""Tables as people save them. `reading.read_table` is the way in for other folders."""
