"""Sampled likelihoods, and the steps of a variational fit."""
