from .base.errors import BayesHawkesWarning as BayesHawkesWarning
from .base.errors import InputError as InputError
from .base.version import __version__ as __version__
from .events import Events as Events
from .market.reading import extract_events as extract_events
from .market.reading import read_events as read_events
from .market.reading import read_quotes as read_quotes
from .market.samples import fetch_sample as fetch_sample
