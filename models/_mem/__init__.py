"""The hierarchical mixed effects model. docs/model.md has its equations.

Inside this package an epoch is held as cosine modes, (n_modes, n_channels). Stationary noise is
nearly uncorrelated between modes, so every covariance is a stack of small spatial blocks,
(n_modes, n_channels, n_channels), and no matrix is ever larger than the cap.
"""
