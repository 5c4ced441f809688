"""The draws of the coefficients that must converge."""

from lsmmn._posterior.summary import named_entries


def named_draws(fit):
    """Return each one's draws, (chain, draw), under its name in the summary."""
    table, reported = fit.posterior.model.table, fit.posterior.reported
    entries = named_entries(fit).items()
    return {name: reported(x)[:, :, *place] for name, (x, place) in entries if table[x].listed}
