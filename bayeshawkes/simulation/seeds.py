"""Seeds and random generators."""

from typing import TypeAlias

import numpy as np

from bayeshawkes.base.errors import InputError

Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator | None"


def generator(seed: Seed) -> np.random.Generator:
    """The random generator for a seed, or the generator itself."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"seed must be a whole number of at least 0, or a Generator, not {seed!r}."
        ) from error


def whole_seed(seed: Seed) -> int:
    """A seed as a number, which can be saved, and repeats a run."""
    rng = generator(seed)
    return int(seed if isinstance(seed, int | np.integer) else rng.integers(2**32))
