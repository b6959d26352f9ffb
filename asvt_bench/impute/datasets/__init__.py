"""Real data sets, and the peers that we compare with on them."""
