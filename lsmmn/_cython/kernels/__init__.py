"""The log-likelihood and its gradient."""
