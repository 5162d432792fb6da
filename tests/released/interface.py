"""Describe the public interface as a flat list of facts, so that releases can be compared.

At a release, record it with ``python -m tests.released.interface tests/released/interface-COMMIT.txt``.
"""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import typer

import bayeshawkes as bh
from bayeshawkes.cli.main import app

MODULES = ("diagnostics", "placement", "plots", "simulation")
COMPARE = "compare {events} --model no-flocking --model flocking"
JSON_COMMANDS = {
    "inspect": "inspect {events}",
    "fit": "fit {events}",
    "fit-map": "fit {events} --method map",
    "fit-nuts": "fit {events} --method nuts --seed 1 --draws 50 --tune 50",
    "compare": f"{COMPARE} --held-out",
    "simulate": "simulate {fit} --horizon 600 --seed 1",
    "place": "place {posterior} --at 14:00 --fills 0.7,0.5,0.3",
    "fit-interval": "fit {coarse} --clock interval",
    "compare-nuts": f"{COMPARE} --method nuts --seed 1 --draws 100",
    "compare-bootstrap": f"{COMPARE} --bootstrap 2 --workers 1",
    "inspect-book": "inspect {book} --book",
    "fit-imbalance": "fit {book} --imbalance",
    "fills": "fills {book}",
    "backtest": "backtest {book_fit}",
    "place-book": "place {book_fit} --at 14:00",
    "place-deadline": "place {book_fit} --at 14:00 --deadline 30",
}
# Tables whose rows are named after whichever models the data favour.
BY_MODEL = re.compile(r"^(.*summary\.json/(?:climb|recommended/(?:params|stderr|summary)))/[^/]+")


def signature_facts(name, function):
    """Each way to pass each parameter, and the defaults. `required` facts may go, but none may come."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name}({'*' if parameter.kind is parameter.VAR_POSITIONAL else '**'})"
            continue
        yield f"{name}({parameter.name})"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name} at {position})"
        if parameter.default is parameter.empty:
            yield f"required {name}({parameter.name})"
        else:
            yield f"{name}({parameter.name}={parameter.default!r})"


def member_facts(name, value):
    inherited = dir(pd.DataFrame) if isinstance(value, pd.DataFrame) else ()
    for member in {*dir(value), *getattr(value, "_metadata", ())} - set(inherited):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.ismethod(found := getattr(value, member, None)):
                yield from signature_facts(f"{name}.{member}", found)


def name_facts():
    for prefix, module in {"bh": bh, **{name: getattr(bh, name) for name in MODULES}}.items():
        for name in module.__all__:
            yield f"{prefix}.{name}"
            if inspect.isfunction(value := getattr(module, name)) or value in (bh.Model, bh.Tracker):
                yield from signature_facts(f"{prefix}.{name}", value)


def command_facts():
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        yield f"command {name}"
        for position, option in enumerate(p for p in command.params if p.param_type_name == "argument"):
            yield f"command {name} argument {position}"
            if option.required:
                yield f"required command {name} argument {position}"
        for option in (p for p in command.params if p.param_type_name == "option"):
            for flag in option.opts + option.secondary_opts:
                yield f"command {name} {flag}{'' if option.is_flag else ' VALUE'}"
                if option.multiple:
                    yield f"command {name} {flag} repeated"
                if option.required:
                    yield f"required command {name} {flag}"


def key_facts(name, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{name}/{key}"
            yield from key_facts(f"{name}/{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from key_facts(f"{name}/[]", item)


def printed_json(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        app([*arguments, "--json"], standalone_mode=False)
    return json.loads(out.getvalue())


def summary_facts(name, analysis):
    summary = analysis.to_dict()
    for by_model in ("checks", "residual_tests"):  # which other model is there depends on the data
        summary[by_model] = {"flocking": summary[by_model]["flocking"]}
    for fact in key_facts(name, summary):
        yield BY_MODEL.sub(r"\1/*", fact)


def column_facts(analysis, book_analysis, folder):
    """The columns of the tables that public functions return."""
    fit, posterior, events, book = analysis.mle, analysis.posterior, analysis.events, book_analysis.events
    checks, quotes = bh.diagnostics, Path(__file__).parent / "format-1" / "quotes"
    tables = {
        "Backtest.orders": book_analysis.backtest.orders,
        "Events.book": book.book,
        "Events.changes": events.changes,
        "Events.prices": events.prices,
        "Events.trades": book.trades,
        "Fit.profile": fit.profile,
        "branching_matrices": checks.branching_matrices(fit),
        "compensators": checks.compensators(fit),
        "estimates": analysis.estimates,
        "expected_counts": checks.expected_counts(fit),
        "intensities": checks.intensities(fit),
        "multi_start": checks.multi_start(events, starts=2, seed=1),
        "next_event_probabilities": bh.next_event_probabilities(fit, times=[60.0]),
        "prior_sensitivity": checks.prior_sensitivity(posterior),
        "read_quotes": bh.read_quotes(quotes / "0.csv"),
        "reliability": checks.reliability(fit),
        "residuals": checks.residuals(fit),
    }
    for method, sampling in {"mle": None, "map": None, "nuts": {"draws": 50, "tune": 50}}.items():
        tables[f"fit_batch {method}"] = bh.fit_batch(
            quotes / "1.csv", folder / method, method=method, sampling=sampling, workers=1
        )
    for name, table in tables.items():
        yield from (f"column {name}/{column}" for column in table.columns)


def result_facts(analysis, folder):
    """What is only known from a run: the members of results, and the keys of each JSON."""
    fit = analysis.mle
    book_analysis = bh.analyze(bh.example_events(book=True), seed=1, draws=100, tune=200)
    book_fit = bh.fit_mle(book_analysis.events, bh.Model("regime", imbalance=True))
    results = {
        "Analysis": analysis,
        "Audit": analysis.events.audit,
        "Backtest": book_analysis.backtest,
        "Conditioning": bh.diagnostics.conditioning(fit),
        "Events": analysis.events,
        "Fills": book_analysis.fills,
        "Fit": fit,
        "LikelihoodRatioTest": bh.lr_test(analysis.fits["no-flocking"], fit),
        "Model": fit.model,
        "Orders": analysis.orders,
        "Policy": book_analysis.backtest.policy,
        "Posterior": analysis.posterior,
        "PredictiveCheck": analysis.checks["flocking"],
        "Reproduction": bh.reproduce(paths=2, seed=1, workers=1),
        "Tracker": bh.Tracker(fit),
    }
    for name, value in results.items():
        yield from member_facts(name, value)
    yield from (f"idata/{name}" for name in analysis.posterior.idata["posterior"].data_vars)
    yield from (f"build_model/{name}" for name in bh.build_model(analysis.events).named_vars)
    yield from summary_facts("summary.json", analysis)
    yield from summary_facts("book summary.json", book_analysis)
    yield from column_facts(analysis, book_analysis, folder)

    saved = {
        "events": analysis.events,
        "fit": fit,
        "posterior": analysis.posterior,
        "coarse": bh.load(Path(__file__).parent / "format-2" / "interval-fit.nc").events,
        "book": book_analysis.events,
        "book_fit": book_fit,
    }
    paths = {name: folder / f"{name}.nc" for name in saved}
    for name, value in saved.items():
        value.save(paths[name])
    for name, command in JSON_COMMANDS.items():
        yield from key_facts(f"json {name}", printed_json([word.format(**paths) for word in command.split()]))


def facts(analysis, folder):
    with warnings.catch_warnings(action="ignore", category=bh.BayesHawkesWarning):
        return {*name_facts(), *command_facts(), *result_facts(analysis, folder)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = facts(bh.analyze(bh.example_events(), seed=1), Path(scratch))
    Path(sys.argv[1]).write_text("".join(f"{fact}\n" for fact in sorted(found)))
