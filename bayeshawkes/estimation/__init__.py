"""Global maximum likelihood, standard errors, model comparison and the bootstrap."""
