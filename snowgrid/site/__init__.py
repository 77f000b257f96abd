"""What `snowgrid site` says about single places: their table and their sheet."""
