"""Dyads packed for the compiled loops, and the choice among those loops."""
