"""The moves of a Markov chain."""
