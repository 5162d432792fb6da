"""Real days to try the package on, fetched from their public repository."""

import os
from pathlib import Path

import pooch

from bayeshawkes.base.errors import InputError, check_choice

URL_VARIABLE = "BAYESHAWKES_SAMPLE_URL"
CACHE_VARIABLE = "BAYESHAWKES_CACHE"
_URL = (
    "https://raw.githubusercontent.com/QuantConnect/Lean/"
    "24863901deffa9ec7985e21ef8fbdb0258efb9e4/Data/equity/usa/tick"
)
_TIMEOUT_SECONDS = 30
SAMPLES = {
    "bac": {
        "20131007_quote.zip": "33d674a63b6a6ed22e77852173486df5971dad613438544b6084119b03aa0bd4",
        "20131008_quote.zip": "e6cdad042cd6a7120dd76ca28a9390844e84d39386d7732fa84d509cc73e5563",
        "20131009_quote.zip": "ad43d7d4e2bcf1821679dbb350241b5c9bdc268b8cf90b0bd0908458a0e15029",
    },
    "aig": {
        "20131007_quote.zip": "43529a438ab24f434420b4ebf022c0088172ebb07dc07b762e506f52c763ec1f",
        "20131008_quote.zip": "1c31a132ee52b8f56d010a3c21284c44e82aaef2527ac5b4e2defc974ae2713e",
        "20131009_quote.zip": "fb8274106360e8ce0258a786babd85a94da4d518013f313f0c821b52e65f2bf9",
    },
}


def fetch_sample(name: str) -> list[Path]:
    """Download three days of a large-tick stock's quotes, or find them in the cache.

    The files are AlgoSeek quotes for 2013-10-07 to 09 from the QuantConnect/Lean repository on
    GitHub, 1 to 4 MB each, and are checked against their SHA-256 sums. The environment variable
    ``BAYESHAWKES_CACHE`` moves the cache, and ``BAYESHAWKES_SAMPLE_URL`` names a mirror of Lean's
    folder ``Data/equity/usa/tick``.

    Parameters
    ----------
    name : {"bac", "aig"}
        Bank of America or American International Group.

    Returns
    -------
    list of pathlib.Path
        The three files in date order, for `read_events`.

    Raises
    ------
    InputError
        If a download fails. The message says where to get the file and where to put it.
    """
    name = str(name).lower()
    check_choice("sample", name, SAMPLES)
    base = (os.environ.get(URL_VARIABLE) or _URL).rstrip("/")
    folder = Path(os.environ.get(CACHE_VARIABLE) or pooch.os_cache("bayeshawkes")).expanduser() / name
    download = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    paths = []
    for file, checksum in SAMPLES[name].items():
        url = f"{base}/{name}/{file}"
        try:
            paths.append(Path(pooch.retrieve(url, f"sha256:{checksum}", file, folder, downloader=download)))
        except (OSError, ValueError) as error:
            reason = type(error).__name__ if isinstance(error, OSError) else "its checksum is wrong"
            raise InputError(
                f"Cannot fetch the sample {name!r} ({reason}). Download {', '.join(SAMPLES[name])} from "
                f"{base}/{name}/ and put them in {folder}, or set {CACHE_VARIABLE} to a folder that holds "
                f"them in {name}/."
            ) from error
    return paths
