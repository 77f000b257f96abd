"""The page of `snowgrid explore`. It uses snowgrid as any script would: by its public names."""
