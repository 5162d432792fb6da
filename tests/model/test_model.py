import pickle
from pathlib import Path

import pytest

import bayeshawkes as bh
from bayeshawkes import InputError, Model
from bayeshawkes.model.model import as_model, structure_of
from tests import reference

FOLDER = Path(__file__).parents[2] / "models"
FREE = dict(zip(reference.MODELS, (12, 8, 14, 10, 10, 10, 10, 32), strict=True))
FREE_IN_FILES = FREE | {"regime-3-timescales": 84, "fixed-and-tied": 8, "own-priors": 12, "time-of-day": 30}


def test_names_follow_one_scheme():
    assert Model().parameters == reference.NAMES
    assert Model("flocking-split").parameters[:4] == [f"mu_{kind}" for kind in reference.KINDS]
    names = Model("regime", timescales=2, time_of_day=["10:30", "9:30"]).parameters
    assert names[:2] == ["mu_ask_up_tight_at_0930", "mu_ask_up_tight_at_1030"]
    assert {"beta_bid_2", "alpha_ask_up_tight_from_bid_down_1"} < set(names)
    assert len(set(names)) == len(names) == 12 + 4 + 48


@pytest.mark.parametrize("path", sorted(FOLDER.iterdir()), ids=lambda path: path.name)
def test_each_model_file_loads_as_its_comment_says(path):
    model = as_model(str(path))
    assert (model.name, len(structure_of(model).free)) == (path.stem, FREE_IN_FILES[path.stem])
    assert f" {FREE_IN_FILES[path.stem]} " in path.read_text() or path.stem == "own-priors"
    if path.stem in FREE:
        assert model == Model(path.stem, name=path.stem)
    assert Model(**model.to_dict()) == model == pickle.loads(pickle.dumps(model))


def test_every_named_model_has_a_file():
    assert {path.stem for path in FOLDER.iterdir()} == set(FREE_IN_FILES)


def test_the_options_shown_as_comments_are_valid(tmp_path):
    text = (FOLDER / "flocking.toml").read_text()
    options = [line[2:] for line in text.splitlines() if line.startswith("# ") and line.split()[2:3] == ["="]]
    assert len(options) == 6
    for option in options:
        (tmp_path / "flocking.toml").write_text(option)
        assert as_model(tmp_path / "flocking.toml") != as_model(FOLDER / "flocking.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "floking"', "Did you mean 'flocking'.*regime"),
        ("timescale = 2", "Unknown key 'timescale'. Did you mean 'timescales'.*fixed, tied"),
        ("[fixed]\nbeta_aks = 5", "Did you mean 'beta_ask'.*alpha_bid_widen"),
        ('tied = [["alpha_ask_self", "alpha_ask_narow"]]', "Did you mean 'alpha_ask_narrow'"),
        ('[priors]\nratios = "Exponential(1)"', "Did you mean 'ratio'"),
        ("base = flocking", "not valid TOML.*line 1"),
    ],
)
def test_a_typo_in_a_file_is_answered_with_the_valid_names(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        as_model(tmp_path / "mine.toml")


def test_a_file_may_have_a_byte_order_mark_and_toml_times(tmp_path):
    (tmp_path / "mine.toml").write_text("time_of_day = [09:30:00, 12:00:00]\r\n", encoding="utf-8-sig")
    assert as_model(tmp_path / "mine.toml") == Model(time_of_day=["09:30", "12:00"], name="mine")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("regimes", "Did you mean 'regime'"),
        ("missing.toml", "Cannot open the model file missing.toml"),
        ("x" * 5000, "Valid names: flocking"),
        (None, "expected a name, not NoneType"),
    ],
    ids=["typo", "missing", "long", "none"],
)
def test_an_unknown_model_is_refused(model, message):
    with pytest.raises(InputError, match=message):
        bh.simulate(reference.STUDY, 1, model)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"timescales": 0}, "timescales must be a whole number"),
        ({"time_of_day": "10:00"}, "time_of_day must list"),
        ({"time_of_day": ["10:00", "10:00"]}, "distinct minutes"),
        ({"time_of_day": ["10:00:30"]}, "distinct minutes"),
        ({"fixed": ["beta_ask"]}, "fixed must map names to values"),
        ({"fixed": {"beta_ask": 0}}, "beta_ask must be a finite number above 0"),
        ({"fixed": {"mu_ask": -1}}, "mu_ask must be a finite number of at least 0"),
        ({"timescales": 2, "fixed": {"beta_bid_1": 1, "beta_bid_2": 5}}, "fastest first"),
        ({"tied": ["alpha_ask_self", "alpha_ask_narrow"]}, "groups of names"),
        ({"tied": [["alpha_ask_self", "alpha_bid_self"]]}, "would couple the two scans"),
        ({"tied": [["mu_ask", "alpha_ask_self"]]}, "baselines with baselines"),
        ({"timescales": 2, "tied": [["alpha_ask_self_1", "alpha_ask_self_2"]]}, "different timescales"),
        ({"base": "aliased", "fixed": {"alpha_ask_mutual": 1, "alpha_ask_widen": 2}}, "Fix only one"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Model(**arguments)


def test_overlapping_ties_merge():
    model = Model(tied=[["alpha_ask_self", "alpha_ask_mutual"], ["alpha_ask_widen", "alpha_ask_mutual"]])
    assert [name for name in model.parameters if "alpha_ask" in name] == [
        "alpha_ask_narrow",
        "alpha_ask_widen",
    ]
    assert "alpha_ask_self, alpha_ask_mutual" in repr(model)


def test_fixing_a_parameter_by_any_of_its_names_drops_its_prior():
    model = Model("aliased", priors={"ratio_ask_mutual": "Gamma(2, 3)", "mu": "HalfNormal(1)"})
    assert as_model(model, fixed={"alpha_ask_widen": 1}).to_dict()["priors"] == {
        "mu": "HalfNormal(sigma=1.0)"
    }
