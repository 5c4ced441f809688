"""The model in arrays: its parameters, priors and packed dyads."""
