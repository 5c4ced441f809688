"""What a fit says about dyads, layers and nodes, whether it has seen them or not."""
