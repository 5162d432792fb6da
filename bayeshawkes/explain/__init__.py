"""What a fit says: who triggers whom, for how long, to what effect, and what changed.

Each function takes a fit or a posterior of any model, and gives a table. `bayeshawkes.plots` draws them.
"""

from bayeshawkes.explain.attribution import attribution
from bayeshawkes.explain.contrast import contrast
from bayeshawkes.explain.kernels import kernels
from bayeshawkes.explain.response import response
from bayeshawkes.explain.stability import stability
from bayeshawkes.explain.table import table
from bayeshawkes.explain.volatility import volatility

__all__ = ["attribution", "contrast", "kernels", "response", "stability", "table", "volatility"]
