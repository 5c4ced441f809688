"""Checks of the parameters and the data before a fit."""
