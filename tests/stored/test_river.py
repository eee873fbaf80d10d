"""River models that either release pickled open, and go on to give the answers that they gave then."""

import gzip
import pickle
import pickletools
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import streamcov as sc
from streamcov import river as sr

from .river_subjects import STORED, answers, steps_after, subjects
from .subjects import CUT, RIVER, teach

MODELS = pickle.loads(gzip.decompress(STORED.read_bytes()))


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("name", RIVER)
def test_models_of_the_first_release(name, holes):
    path = Path(__file__).parent / "format_1" / f"river-{name}{'-holes' * holes}.pickle.gz"
    model, (at_once, later) = pickle.loads(gzip.decompress(path.read_bytes()))
    model = pickle.loads(pickle.dumps(model))
    assert model.clone()._get_params() == model._get_params()
    # Holes were filled in then. The sums are now scaled to each feature's own spread, and shrunk after that.
    assert_allclose(
        teach(model, []), at_once, rtol=1e-9, atol=0.1 * (holes and name in ("Whitener", "Beamformer"))
    )
    assert_allclose(teach(model, range(CUT, 90)), later, rtol=1e-9, atol=0.1 * holes)


@pytest.mark.parametrize("name", MODELS)
def test_models_of_the_second_release(name):
    stored, expected = MODELS[name]
    model = pickle.loads(pickle.dumps(pickle.loads(stored)))
    assert_allclose(answers(model, name, steps_after(name)), expected, rtol=1e-8, atol=1e-11)


def test_a_stored_model_and_its_clones_keep_their_settings():
    detector = pickle.loads(MODELS["MahalanobisDetector default"][0]).clone()
    assert (detector.shrinkage, detector.lag, detector.p_values) == ("oas", 0, "gaussian")
    assert pickle.loads(MODELS["Whitener default"][0]).clone().target == "identity"


def test_a_pickle_names_no_private_class():
    for name, model in subjects().items():
        answers(model, name, range(45))
        named = {
            text for code, text, _ in pickletools.genops(pickle.dumps(model, 3)) if code.name == "GLOBAL"
        }
        ours = {text.replace(" ", ".") for text in named if text.startswith("streamcov")}
        assert ours <= {f"{home.__name__}.{own}" for home in (sc, sr) for own in home.__all__}, name


class Counting(sr.Whitener):
    def __init__(self, start=0):
        super().__init__(window=5)
        self.start = self._count = start


def test_a_subclass_keeps_its_own_attributes():
    model = pickle.loads(pickle.dumps(Counting(3)))
    assert (model.start, model._count, model.window) == (3, 3, 5)
