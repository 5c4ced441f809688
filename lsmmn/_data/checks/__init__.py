"""Warnings of input that is valid, but may not be what the user means."""
