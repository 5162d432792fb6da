"""The quick fits that an explanation makes for itself: of a part of the data, or with held decays."""

from bayeshawkes.estimation.fit import Fit
from bayeshawkes.estimation.held import held_fit
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.events.events import Events
from bayeshawkes.model.catalog import GRID
from bayeshawkes.model.model import Model, amended, structure_of
from bayeshawkes.results import Result, estimate_of


def quick_fit(events: Events, model: Model) -> Fit:
    """The MLE; or the posterior mode, where decays are held and most jumps would end at zero."""
    check_enough(events, model)
    structure = structure_of(model)
    if structure.held and not structure.interval:
        return held_fit(events, model)
    return maximise_likelihood(events, model)


def with_held_decays(result: Result) -> Fit:
    """The same model on the same events, with a grid of held decays in the place of its own."""
    step = max(day.resolution for day in estimate_of(result).days)
    decays = [decay for decay in GRID if decay * step <= 1 + 1e-9] or [1 / step]
    model = amended(result.model, decays=decays, timescales=1, fixed={}, tied=[], priors={}, clock="exact")
    return quick_fit(result.events, model)
