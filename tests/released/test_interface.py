"""A program written against a release keeps working."""

from pathlib import Path

import pytest

from tests.released import interface

RELEASES = sorted(Path(__file__).parent.glob("interface-*.txt"))


def broken(released, current):
    """Released facts that are gone, and what a released callable newly requires."""
    gone = {fact for fact in released - current if not fact.startswith("required ")}
    demands = {fact.removeprefix("required ") for fact in current - released if fact.startswith("required ")}
    owners = {
        demand: demand.partition("(")[0] if "(" in demand else " ".join(demand.split()[:2])
        for demand in demands
    }
    return sorted(gone | {f"required {demand}" for demand, owner in owners.items() if owner in released})


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_names_parameters_commands_and_flags_remain(release):
    static = ("bh.", "command", *(f"{module}." for module in interface.MODULES))
    released = {f for f in release.read_text().splitlines() if f.removeprefix("required ").startswith(static)}
    assert len(released) > 500
    assert not broken(released, {*interface.name_facts(), *interface.command_facts()})


@pytest.fixture(scope="module")
def current_facts(analysis, tmp_path_factory):
    return interface.facts(analysis, tmp_path_factory.mktemp("interface"))


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_members_of_results_and_json_keys_remain(release, current_facts):
    assert not broken(set(release.read_text().splitlines()), current_facts)


@pytest.mark.parametrize(
    ("later", "works"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1: 0, True),
        (lambda a, *, b=1: 0, False),
        (lambda a, b=2: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda x, b=1: 0, False),
    ],
)
def test_the_guard_tells_additions_from_breaks(later, works):
    released, current = ({"f", *interface.signature_facts("f", f)} for f in (lambda a, b=1: 0, later))
    assert (not broken(released, current)) == works
