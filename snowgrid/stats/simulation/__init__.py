"""Simulated winters, and tests that rest on them."""
