import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import bayeshawkes as bh
from bayeshawkes.market import samples
from tests.market.quotes import quietly


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback mirror that holds made-up files under the real names."""
    folder = tmp_path / "mirror" / "bac"
    folder.mkdir(parents=True)
    for name in samples.SAMPLES["bac"]:
        (folder / name).write_text(name)
    checksums = {name: hashlib.sha256(name.encode()).hexdigest() for name in samples.SAMPLES["bac"]}
    monkeypatch.setitem(samples.SAMPLES, "bac", checksums)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder.parent)) as mirror:
        monkeypatch.setenv(samples.URL_VARIABLE, f"http://127.0.0.1:{mirror.server_port}/")
        monkeypatch.setenv(samples.CACHE_VARIABLE, str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=mirror.serve_forever, args=(0.01,)).start()
        yield mirror
        mirror.shutdown()


def go_offline(server):
    server.shutdown()
    server.server_close()


def test_files_are_fetched_once_and_then_come_from_the_cache(server, tmp_path):
    paths = bh.fetch_sample("bac")
    assert [path.read_text() for path in paths] == [f"2013100{day}_quote.zip" for day in (7, 8, 9)]
    assert {path.parent for path in paths} == {tmp_path / "cache" / "bac"}
    paths[0].write_text("damaged")
    assert bh.fetch_sample("BAC")[0].read_text() == paths[0].name
    go_offline(server)
    assert bh.fetch_sample("bac") == paths


def test_a_wrong_checksum_is_refused_and_not_kept(server, tmp_path):
    (tmp_path / "mirror" / "bac" / "20131007_quote.zip").write_text("something else")
    with pytest.raises(bh.InputError, match="checksum is wrong"):
        bh.fetch_sample("bac")
    assert not list((tmp_path / "cache" / "bac").iterdir())


def test_offline_it_says_where_to_get_the_files(server):
    go_offline(server)
    with pytest.raises(
        bh.InputError, match=r"Download 20131007_quote\.zip.* from http://.*/aig/ and put them in"
    ):
        bh.fetch_sample("aig")


def test_an_unknown_sample(server):
    with pytest.raises(bh.InputError, match="bac, aig"):
        bh.fetch_sample("msft")


@pytest.mark.parametrize("name", ["bac", "aig"])
def test_the_checksums_are_those_of_the_real_files(data, name):
    for file, checksum in (samples.SAMPLES[name] | samples.TRADES[name]).items():
        assert hashlib.sha256((data / "lean" / name / file).read_bytes()).hexdigest() == checksum


def test_trades_come_beside_the_quotes_or_are_warned_of(server, tmp_path, monkeypatch):
    name = "20131008_trade.zip"
    monkeypatch.setitem(samples.TRADES, "bac", {name: hashlib.sha256(b"trades").hexdigest()})
    with pytest.warns(bh.BayesHawkesWarning, match="trades are missing"):
        paths = bh.fetch_sample("bac", book=True)
    (tmp_path / "mirror" / "bac" / name).write_text("trades")
    assert bh.fetch_sample("bac", book=True) == paths
    assert paths[0].with_name(name).read_text() == "trades"


def test_the_real_es_file_comes_from_a_mirror(server, tmp_path, data):
    (tmp_path / "mirror" / "es").symlink_to(data / "databento")
    assert len(quietly(bh.read_events, bh.fetch_sample("es"), **samples.WINDOWS["es"])) == 1362
