"""What is computed from draws: R-hat, ESS and the criteria."""
