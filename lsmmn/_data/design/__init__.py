"""How the data were collected: in waves, and in groups."""
