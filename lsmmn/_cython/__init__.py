"""The likelihood and the proposal loops, compiled and free of the GIL."""
