"""Real days to try the package on, fetched from their public repository."""

import os
from pathlib import Path

import pooch

from bayeshawkes.base.errors import InputError, check_choice, warn

URL_VARIABLE = "BAYESHAWKES_SAMPLE_URL"
CACHE_VARIABLE = "BAYESHAWKES_CACHE"
_GITHUB = "https://raw.githubusercontent.com"
_LEAN = f"{_GITHUB}/QuantConnect/Lean/24863901deffa9ec7985e21ef8fbdb0258efb9e4/Data/equity/usa/tick"
_NAUTILUS = f"{_GITHUB}/nautechsystems/nautilus_trader/a95c8042b00133829d252ae8cf68f78fc176a973"
_FOLDERS = {"bac": f"{_LEAN}/bac", "aig": f"{_LEAN}/aig", "es": f"{_NAUTILUS}/tests/test_data/databento"}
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
    "es": {
        "esh4-glbx-mdp3-20231225.mbo.dbn.zst": (
            "04597c542c1f0a9d0f6c5e8b73c7624db67d978061b42742b86e09ae608c0bc5"
        )
    },
}
TRADES = {
    "bac": {
        "20131007_trade.zip": "861f02b9fb2b0f4f1e24c51db9bdba8da28dca3d8fd3d00206a5d88da373d724",
        "20131008_trade.zip": "a6746fb0f4bec27e1b71d33ab1cf881c102c694b26a93906f915c062a02b537d",
        "20131009_trade.zip": "584fc1e8581bb5b1dbd16d3aa1e8abb00d29cd271206fb8e2f6d718aadc8d15e",
    },
    "aig": {
        "20131007_trade.zip": "5a3d2c8d39f31d526a97e7cdc1439f9c93c169dbe99356c1a01401e13bff024b",
        "20131008_trade.zip": "8b0c46ca77e319eb3cd2d1525d0e71674c46dad475c1019e3c86da1dbda4ecc2",
        "20131009_trade.zip": "4d292ff28f75186510f702b5e2d064201d9bd19943dcbd2c42ec15ac16479ae2",
    },
}
WINDOWS = {"es": {"start": "23:01"}}  # UTC; the file holds the day's snapshot and the opening auction too


def _fetch(name: str, files: dict[str, str]) -> list[Path]:
    mirror = os.environ.get(URL_VARIABLE)
    base = f"{mirror.rstrip('/')}/{name}" if mirror else _FOLDERS[name]
    folder = Path(os.environ.get(CACHE_VARIABLE) or pooch.os_cache("bayeshawkes")).expanduser() / name
    download = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    try:
        return [
            Path(pooch.retrieve(f"{base}/{file}", f"sha256:{checksum}", file, folder, downloader=download))
            for file, checksum in files.items()
        ]
    except (OSError, ValueError) as error:
        reason = type(error).__name__ if isinstance(error, OSError) else "its checksum is wrong"
        raise InputError(
            f"Cannot fetch the sample {name!r} ({reason}). Download {', '.join(files)} from {base}/ and put "
            f"them in {folder}, or set {CACHE_VARIABLE} to a folder that holds them in {name}/."
        ) from error


def fetch_sample(name: str, *, book: bool = False) -> list[Path]:
    """Download real quotes of a large-tick instrument, or find them in the cache.

    ``bac`` and ``aig`` are AlgoSeek's quotes for 2013-10-07 to 09, from the QuantConnect/Lean repository on
    GitHub. ``es`` is Databento's order-by-order feed of ESH4 for the hour from 23:00 UTC on 2023-12-25, from
    the nautechsystems/nautilus_trader repository; it needs the ``databento`` extra. Files are 1 to 4 MB,
    and are checked against their SHA-256 sums. The environment variable ``BAYESHAWKES_CACHE`` moves the
    cache, and ``BAYESHAWKES_SAMPLE_URL`` names a mirror with a folder for each sample.

    Parameters
    ----------
    name : {"bac", "aig", "es"}
        Bank of America, American International Group or the E-mini S&P 500 future.
    book : bool
        Also put the stocks' trades beside their quotes, where ``read_events(book=True)`` finds them.

    Returns
    -------
    list of pathlib.Path
        The files of quotes in date order, for `read_events`.

    Raises
    ------
    InputError
        If a download of quotes fails. The message says where to get the file and where to put it. If only
        the trades fail, that is a warning.

    See Also
    --------
    read_events, example_events
    """
    name = str(name).lower()
    check_choice("sample", name, SAMPLES)
    paths = _fetch(name, SAMPLES[name])
    try:
        _fetch(name, TRADES.get(name, {}) if book else {})
    except InputError as error:
        warn(f"The sample's trades are missing. {error}")
    return paths
