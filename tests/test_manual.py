"""The README, the manual and the notebooks run as written, but for the length of some chains."""

import re
import shlex
import shutil
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import bayeshawkes as bh
from bayeshawkes.market import samples
from bayeshawkes.market.write import write_lobster, write_quotes
from bayeshawkes.workflows.example import FIRST_START, SECONDS
from bayeshawkes.workflows.simulated_book import simulate_orders
from notebooks.refresh import executed

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def commands(page):
    lines = [shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["bayeshawkes"]]


def write_inputs():
    days = bh.example_events(days=3).days
    write_quotes(days[0], "quotes.csv")
    simulate_orders(FIRST_START, SECONDS, np.random.default_rng(1)).to_csv("book.csv", index=False)
    for number, day in enumerate(days):
        write_quotes(day, f"days/{number}.csv")


def sample_flow_briefly(events, model, **options):
    """Short chains for the order flow, whose full run the demo's test makes."""
    if model.to_dict()["base"] == "flow":
        options |= {"draws": 60, "tune": 100, "chains": 2}
    return bh.sample(events, model, **options)


@pytest.fixture
def stand_ins(monkeypatch):
    """Gives, for a word of a command, what serves offline: simulated files and a cluster on loopback."""

    def fetch(name, book=False):
        assert name in samples.SAMPLES
        return sorted(Path("days").iterdir())

    def stand_in(word):
        if word.startswith("tcp://"):
            cluster = LocalCluster(1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
            return stack.enter_context(cluster).scheduler_address
        if word.endswith(".zip"):
            write_lobster(bh.example_events(), word[:-4], word[:-4])
            shutil.make_archive(word[:-4], "zip", word[:-4])
        return "days" if word == "/data/quotes" else word

    monkeypatch.setattr(bh, "fetch_sample", fetch)
    with ExitStack() as stack:
        yield stand_in


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slowest] if page.name == "README.md" else [])
        for page in PAGES
        if blocks(page, "python") or commands(page)
    ],
)
@pytest.mark.filterwarnings("ignore:The posterior of flow.* did not converge")
def test_a_pages_code_runs(page, shell, stand_ins, monkeypatch):
    monkeypatch.setattr("bayeshawkes.workflows.analysis_steps.sample", sample_flow_briefly)
    write_inputs()
    for arguments in commands(page):
        ran = shell(*(stand_ins(word) for word in arguments))
        assert ran.code == 0, ran.err
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
        assert namespace["bh"] is bh


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_public_name_is_in_the_manual_and_has_a_docstring():
    manual = (ROOT / "docs/reference.md").read_text() + (ROOT / "docs/diagnostics.md").read_text()
    for module in (bh, bh.diagnostics, bh.explain, bh.plots):
        for name in set(module.__all__) - {"__version__"}:
            assert re.search(rf"[`.]{name}`", manual), name
            assert getattr(module, name).__doc__, name


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_with_no_warning_of_ours(path):
    outputs = [output for cell in executed(path).cells for output in cell.get("outputs", ())]
    assert any("data" in output for output in outputs)
    assert not [output for output in outputs if "BayesHawkesWarning" in output.get("text", "")]
