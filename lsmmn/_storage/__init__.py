"""Saved models: a zip archive of one JSON header and NumPy arrays, with no pickle."""

from lsmmn._storage.model_file import fit_from_bytes, fit_to_bytes, read_model, write_model

__all__ = ["fit_from_bytes", "fit_to_bytes", "read_model", "write_model"]
