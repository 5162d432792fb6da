"""A model as data: its parameters, the table that they fill, and their priors."""
