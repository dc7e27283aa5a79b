"""The network behind the priors, and how it is trained. Only training needs torch."""
