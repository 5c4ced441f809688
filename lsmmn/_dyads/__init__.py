"""The sparse store: observed dyads, their values and their covariates, without labels."""
