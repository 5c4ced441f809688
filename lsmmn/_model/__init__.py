"""The model in arrays: its parameters, priors, terms and families."""
