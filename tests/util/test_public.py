"""What `help`, an editor and a pickle see."""

import copy
import doctest
import inspect
import pickle
from importlib import import_module

import numpy as np
import pytest

import streamcov as sc
import streamcov.river

from ..stored.subjects import STREAMS, advance

MODULES = [sc, *(import_module(f"streamcov.{name}") for name in ("river", "shrinkage", "simulate", "dask"))]
PUBLIC = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
OPTIONS = set(sc.TrackerOptions.__annotations__)
BEAM_OPTIONS = {"shrinkage", "target", "window", "forgetting", "halflife"}
TAKE_OPTIONS = [
    *(sc.CovarianceTracker, sc.TrackerBank, sc.CaponBeamformer, sc.RobustBeamformer, sc.WidebandBeamformer),
    sc.replay,
    *(getattr(streamcov.river, name) for name in streamcov.river.__all__),
]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_reports_its_module_and_its_examples_run(name):
    subject, runner = PUBLIC[name], doctest.DocTestRunner()
    assert f"{subject.__module__}.{subject.__name__}" == name
    for test in doctest.DocTestFinder().find(subject, module=False, globs={"np": np, **vars(sc)}):
        test.globs |= {name.rpartition(".")[2]: value for name, value in PUBLIC.items()}
        runner.run(test)
    assert not runner.failures


@pytest.mark.parametrize("subject", TAKE_OPTIONS, ids=lambda subject: subject.__name__)
def test_every_option_is_typed_and_explained(subject):
    parameters = inspect.signature(subject).parameters
    assert set(parameters) >= (BEAM_OPTIONS if subject is sc.replay else OPTIONS)
    for name, parameter in parameters.items():
        assert parameter.annotation is not parameter.empty
        assert parameter.kind is not parameter.KEYWORD_ONLY or name in subject.__doc__, name


def test_python_errors_name_arguments_and_commands_name_flags(tmp_path, capsys):
    from streamcov._cli import main

    np.save(tmp_path / "x.npy", np.ones((99, 2)))
    with pytest.raises(ValueError, match=r"give `sample_rate`$"):
        sc.replay(sc.open_recording(tmp_path / "x.npy", geometry="linear:2:1"))
    assert main(["replay", str(tmp_path / "x.npy"), "--geometry", "linear:2:1"]) == 2
    assert capsys.readouterr().err.endswith("give --sample-rate\n")


class Labelled(sc.CovarianceTracker):
    __slots__ = ("unit",)

    def __init__(self, label):
        self.label, self.unit = label, "V"
        super().__init__(window=5)


def test_a_pickle_keeps_what_a_subclass_adds():
    tracker = Labelled("pump")
    tracker.update_many(np.eye(3))
    twin = pickle.loads(pickle.dumps(tracker))
    assert (type(twin), twin.label, twin.unit, twin.n) == (Labelled, "pump", "V", 3)


@pytest.mark.parametrize("name", STREAMS)
def test_a_copy_keeps_a_users_attribute_and_nothing_else(name):
    make, X = STREAMS[name]
    subject = make()
    advance(subject, X)
    subject.note = "mine"
    assert subject.__getstate__()["attributes"] == {"note": "mine"}
    assert copy.deepcopy(subject).note == "mine"
