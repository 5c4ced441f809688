"""The warnings that a test may expect. Any other fails it."""

import pytest

# For a claim that holds of any draws, such as an identity, or that is about short chains.
any_draws = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
# Advice comes from statistical tests, so about one fit in fifty gets some by chance.
any_advice = pytest.mark.filterwarnings("ignore::lsmmn.AdviceWarning")
