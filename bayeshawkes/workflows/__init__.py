"""Whole jobs over the layers below: analyze, batch, reproduce, and loading saved results."""
