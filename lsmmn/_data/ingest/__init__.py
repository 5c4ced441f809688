"""From each accepted input to one record of labelled rows, and from that to dyads."""
