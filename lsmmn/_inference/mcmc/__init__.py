"""The local Markov kernels, with their starts, their tuning and their stopping rule."""
