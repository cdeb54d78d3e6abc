"""Plant's response to a reserve market, by greedy best-response search over units' plans."""
