"""Spread-gated Hawkes-flocking models of the best bid and ask.

The model is that of Lee and Lee, "A Spread-Gated Hawkes-Flocking Model for Best Bid and Ask
Dynamics, with an Application to Limit Order Placement". The public names are listed in
``__init__.pyi``; each loads on first use, so an MLE never waits for PyMC.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
