"""Comparing fitted models, and choosing among them."""
