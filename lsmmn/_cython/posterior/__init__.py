"""The priors, and the log-posterior that they make with a kernel."""
