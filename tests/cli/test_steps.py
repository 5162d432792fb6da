import json
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.cli.main import app, in_shell_terms
from bayeshawkes.market.write import write_quotes

MODELS = Path(__file__).parents[2] / "models"


@pytest.fixture(scope="module")
def quotes(tmp_path_factory):
    path = tmp_path_factory.mktemp("quotes") / "day.csv"
    write_quotes(bh.example_events(), path)
    return path


@pytest.fixture(scope="module")
def fit(quotes):
    return bh.fit_mle(bh.read_events(quotes))


@pytest.fixture(scope="module")
def saved(fit, quotes):
    fit.save(quotes.with_name("fit.nc"))
    return quotes.with_name("fit.nc")


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_inspect_counts_and_saves_the_events(shell, quotes):
    ran = shell("inspect", quotes, "--json", "--out", "events.nc", "--end", "12:00")
    expected = bh.read_events(quotes, end="12:00")
    assert (ran.code, ran.err) == (0, "")
    assert strict_json(ran.out)["counts"] == expected.counts.to_dict()
    assert bh.load("events.nc") == expected
    assert "share of time at one tick" in shell("inspect", quotes).out


def test_fit_prints_what_the_library_gives(shell, quotes, fit):
    record = strict_json(shell("fit", quotes, "--json", "--out", "fit.nc").out)
    assert record["loglik"] == fit.loglik == bh.load("fit.nc").loglik
    assert record["params"] == fit.params.to_dict()
    assert f"{fit.loglik:.3f}" in shell("fit", quotes).out


def test_model_options_shape_the_model(shell, quotes):
    options = "--model no-flocking --timescales 2 --time-of-day 10:00,13:00 --fix beta_ask_2=1 --json"
    record = strict_json(shell("fit", quotes, *options.split()).out)
    model = bh.Model("no-flocking", timescales=2, time_of_day=["10:00", "13:00"], fixed={"beta_ask_2": 1})
    assert list(record["params"]) == model.parameters
    assert record["params"]["beta_ask_2"] == 1
    from_file = strict_json(shell("fit", quotes, "--model", MODELS / "regime.toml", "--json").out)
    assert list(from_file["params"]) == bh.Model("regime").parameters


def test_a_warning_is_shown_once(shell, monkeypatch):
    def warns(**_):
        for message in ("first", "second", "first"):
            warnings.warn(message, bh.BayesHawkesWarning, stacklevel=1)
        sys.exit(0)

    monkeypatch.setattr("bayeshawkes.cli.main.app", warns)
    assert shell().err == "warning: first\nwarning: second\n"


def test_flat_map_and_nuts(shell, quotes, fit):
    mode = strict_json(shell("fit", quotes, "--method", "map", "--prior", "flat", "--json").out)
    assert mode["loglik"] == pytest.approx(fit.loglik, abs=1e-4)
    ran = shell("fit", quotes, "--method", "nuts", "--draws", 20, "--tune", 50, "--seed", 1, "--json")
    record = strict_json(ran.out)
    assert not record["converged"]
    assert "warning: The posterior of flocking did not converge" in ran.err
    assert record["params"]["beta_ask"] == pytest.approx(fit.params["beta_ask"], rel=0.2)


def test_compare_tests_the_cross_side_term(shell, quotes, fit):
    record = strict_json(shell("compare", quotes, "--held-out", "--json").out)
    null = bh.fit_mle(fit.events, "no-flocking")
    assert len(record["models"]) == len(record["held_out"]) == 8
    assert record["tests"][0] == {
        "null": "no-flocking",
        "full": "flocking",
        "statistic": pytest.approx(2 * (fit.loglik - null.loglik)),
        "df": 4,
        "pvalue": pytest.approx(0),
    }


def test_compare_takes_saved_fits_and_bootstraps(shell, fit, saved):
    bh.fit_mle(fit.events, "aliased").save("aliased.nc")
    ran = shell("compare", saved, "aliased.nc", "--bootstrap", 4, "--seed", 1, "--workers", 1, "--json")
    (test,) = strict_json(ran.out)["tests"]
    assert (test["null"], test["full"], test["bootstrap_pvalue"]) == ("aliased", "flocking", 1 / 5)


def test_simulate_writes_quotes_that_read_back(shell, fit, saved):
    ran = shell("simulate", saved, "--horizon", 3000, "--seed", 3, "--out", "path.nc", "--json")
    expected = fit.simulate(3000, seed=3)
    assert bh.load("path.nc") == expected
    assert strict_json(ran.out)["counts"] == expected.counts.to_dict()
    params = [f"--param={name}={value!r}" for name, value in fit.params.to_dict().items()]
    assert shell("simulate", *params, "--horizon", 3000, "--seed", 3, "--out", "path.csv").code == 0
    assert pd.read_csv("path.csv")["ask"].iloc[-1] == expected.prices["ask"].iloc[-1]


def test_place_states_its_assumption(shell, quotes, fit, saved):
    terms = [
        "--at",
        "14:00",
        "--fills",
        "0.6,0.4,0.2",
        "--bid-fills",
        "0.5,0.3,0.1",
        "--rebate",
        "0.0003",
        "--inventory",
        "-20",
    ]
    fills = {"ask": (0.6, 0.4, 0.2), "bid": (0.5, 0.3, 0.1)}
    expected = bh.place_order(fit, time="14:00", fills=fills, rebate=0.0003, inventory=-20)
    record = strict_json(shell("place", saved, quotes, *terms, "--json", "--plot", "utility.pdf").out)
    assert record["orders"] == expected.to_dict("index")
    assert record["best"] == expected.best
    assert "your assumption" in record["notes"][0]
    assert Path("utility.pdf").read_bytes().startswith(b"%PDF")
    text = shell("place", saved).out
    assert "only an illustration" in text
    assert "(0.7, 0.5, 0.3)" in text


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("inspect missing.csv", "Check the path"),
        ("inspect QUOTES --start 20:00 --end 21:00", "--start and --end"),
        ("inspect QUOTES --out QUOTES/below.nc", "Check the path"),
        ("fit QUOTES --model flockng", "Did you mean 'flocking'"),
        ("fit QUOTES --fix beta_ask", "NAME=VALUE"),
        ("fit QUOTES --fix beta_ask=-1", "above 0"),
        ("fit QUOTES --draws 10", "--method nuts"),
        ("fit QUOTES --method nuts --prior flat", "improper"),
        ("fit QUOTES --method nuts --hierarchical", "at least two days"),
        ("fit QUOTES --end 10:00:30", "Too few events"),
        ("compare QUOTES --end 10:00:30", "Too few events"),
        ("simulate", "--param"),
        ("simulate FIT --model regime", "either a saved fit"),
        ("simulate FIT --max-events 5", "--max-events"),
        ("simulate FIT --out path.xlsx", ".csv"),
        ("place QUOTES", "not a saved"),
        ("place FIT --at 17:00", "outside the window"),
        ("place FIT --at 1400", "seconds as 1400s"),
        ("place FIT --at 99999s", "The time 99999.0 is outside the window"),
        ("place .", "this is a folder"),
        ("fit QUOTES --out fit.csv", "end fit.csv in .nc"),
        ("place FIT --fills high", "0.7,0.5,0.3"),
        ("place FIT --ties last", "apply to a quotes file"),
        ("analyze", "bayeshawkes demo"),
        ("analyze --sample ibm", "bac, aig"),
        ("batch QUOTES --out out --ties first", "auto, last, spread"),
    ],
)
def test_bad_input_is_one_message_and_exit_code_2(shell, quotes, saved, arguments, cure):
    words = [word.replace("QUOTES", str(quotes)).replace("FIT", str(saved)) for word in arguments.split()]
    ran = shell(*words)
    (message,) = [line for line in ran.err.splitlines() if not line.startswith("Sampling")]
    assert (ran.code, ran.out) == (2, "")
    assert message.startswith("error: ")
    assert cure in message


def test_a_missing_extra_names_its_install_command(shell, quotes, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = shell("batch", quotes, "--out", "out", "--scheduler", "tcp://127.0.0.1:1")
    assert ran.code == 2
    assert "pip install '.[cluster]'" in ran.err


@pytest.mark.parametrize(
    ("api", "flags"),
    [
        ("Give time_unit=, or check tick=.", "Give --time-unit, or check --tick."),
        ("Give decimal=',' or tick=0.01.", "Give --decimal ',' or --tick 0.01."),
        ("Pass columns={'bid': ..., 'ask': ...}.", "Pass --columns bid=NAME,ask=NAME."),
        ("Pass columns={'venue': None}.", "Pass --columns venue=."),
        ("lake/symbol=BAC/a.csv: no such file.", "lake/symbol=BAC/a.csv: no such file."),
    ],
)
def test_messages_name_options_as_the_shell_spells_them(api, flags):
    assert in_shell_terms(api) == flags


@pytest.mark.parametrize("arguments", ["--help", "analyze --help", "fit QUOTES --json"])
def test_help_and_an_mle_load_no_pymc(quotes, arguments):
    words = [word.replace("QUOTES", str(quotes)) for word in arguments.split()]
    command = [sys.executable, "-X", "importtime", "-m", "bayeshawkes", *words]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rsplit("|", 1)[-1].strip() for line in ran.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"pymc", "pytensor", "matplotlib", "dask"}


@pytest.mark.parametrize(
    "command", [[], *([command.callback.__name__] for command in app.registered_commands)]
)
def test_help_shows_no_value_after_a_switch(shell, command):
    shown = shell(*command, "--help").out
    assert "--help" in shown
    assert "bool" not in shown.lower()


def test_a_moment_can_be_told_in_another_zone_than_a_saved_fits(shell):
    fit = bh.fit_mle(bh.example_events())
    bh.fit_mle(fit.simulate(19_800, 1, start="2024-01-02 15:00+00:00", bid=14.0)).save("utc.nc")
    told, own = (
        json.loads(shell("place", "utc.nc", "--json", "--at", *at).out)
        for at in (["11:30", "--timezone", "America/New_York"], ["16:30"])
    )
    assert told == own
    assert "--timezone" in shell("place", "utc.nc", "--at", "11:30").err
    assert "Unknown time zone" in shell("place", "utc.nc", "--at", "11:30", "--timezone", "Mars").err
