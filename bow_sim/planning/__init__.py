"""BOW: the guide, the window search, its Gaussian process and its acquisition function."""
