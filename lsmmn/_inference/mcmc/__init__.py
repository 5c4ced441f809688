"""The local moves, with their starts, their tuning and their stopping rule."""
