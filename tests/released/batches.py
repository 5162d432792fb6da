"""Make a copy of a saved batch's folder count as written where it now lies."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd


def adopt_parts(folder, method="mle"):
    """Return the saved table. A part is named after its input's absolute path, and git keeps no times."""
    saved = pd.read_csv(Path(folder, "results.csv"))
    for part in list(Path(folder, "parts").iterdir()):
        record = json.loads(part.read_text())
        (row,) = saved[np.isclose(saved["loglik"], record["rows"][0]["loglik"])].itertuples()
        modified = record["stamp"][3][0][1]
        os.utime(row.file, ns=(modified, modified))
        key = [os.path.abspath(row.file), row.model]
        if method != "mle":
            key.append(method)
        part.rename(part.with_stem(hashlib.sha256(json.dumps(key).encode()).hexdigest()[:24]))
    return saved


def part_times(folder):
    return {part: part.stat().st_mtime_ns for part in Path(folder, "parts").iterdir()}
