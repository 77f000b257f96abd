"""Conditioning a copula with uncertain margins on one winter's stations."""
