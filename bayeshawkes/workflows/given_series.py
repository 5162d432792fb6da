"""Tables of covariates and sources that go with some quotes, at the shell or in a batch."""

import hashlib
from typing import Any, NamedTuple

import pandas as pd

from bayeshawkes.events.attaching import covariate_names, source_names
from bayeshawkes.events.events import Events
from bayeshawkes.events.series_table import as_table
from bayeshawkes.model.model import Model, amended


class GivenSeries(NamedTuple):
    """Either table may be missing."""

    covariates: pd.DataFrame | None = None
    sources: pd.DataFrame | None = None

    @classmethod
    def read(cls, covariates: Any, sources: Any) -> "GivenSeries":
        """The tables of some frames or files."""
        return cls(
            None if covariates is None else as_table(covariates, "covariates"),
            None if sources is None else as_table(sources, "sources"),
        )

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that were given, by the name of their option."""
        return {name: table for name, table in self._asdict().items() if table is not None}

    @property
    def digest(self) -> str:
        """It changes with the tables' content, and is empty where there is none."""
        if not self.tables:
            return ""
        digest = hashlib.sha256()
        for table in self.tables.values():
            digest.update(str(table.dtypes.astype(str).to_dict()).encode())
            digest.update(pd.util.hash_pandas_object(table).to_numpy().tobytes())
        return digest.hexdigest()

    def attached_to(self, events: Events) -> Events:
        """The events with these series."""
        if self.covariates is not None:
            events = events.with_covariates(self.covariates)
        if self.sources is not None:
            events = events.with_sources(self.sources)
        return events

    def used_by(self, model: Model) -> Model:
        """The model with all of a table's series, unless it names its own choice of them."""
        names_in = {"covariates": covariate_names, "sources": source_names}
        stated = model.to_dict()
        added = {name: names_in[name](table) for name, table in self.tables.items() if name not in stated}
        return amended(model, **added) if added else model
