import json

import numpy as np
import pytest
from matplotlib.image import imread

import streamcov as sc
from streamcov._cli import main
from streamcov._paper import experiments
from streamcov._paper.models import CovarianceModel
from streamcov._paper.trials import RULES, covariance_trials


def unwatched(amount):
    pass


@pytest.mark.parametrize(
    "model", [CovarianceModel("fbm", 0.7), CovarianceModel("ar1", 0.5, unknown_mean=True)]
)
def test_streamed_errors_equal_those_of_the_batch_matrices(rng, model):
    X = model.draw(3, 12, rng)
    batch = covariance_trials(model, X, (6, 12))
    for rule in RULES:
        estimates = [[sc.estimate(x[:n], rule, center=model.unknown_mean) for n in (6, 12)] for x in X]
        errors = [[np.sum((each.covariance - model.covariance) ** 2) for each in row] for row in estimates]
        np.testing.assert_allclose(batch[rule]["error"], errors, rtol=1e-9)


def test_heavy_tailed_samples_have_the_models_covariance(rng):
    model = CovarianceModel("ar1", 0.5, tails=8)
    X = model.draw(1, 20_000, rng)[0]
    assert abs(X.T @ X / len(X) - model.covariance).max() < 0.06


@pytest.mark.slow
def test_table_1_agrees_within_three_standard_errors(rng):
    table = experiments.run_model(experiments.TABLE_MODEL, (20,), 2000, rng, unwatched)["estimators"]
    for name, (error, rho) in experiments.PRINTED.items():
        assert abs(table[name]["error"][0] - error) < 3 * table[name]["error_se"][0]
        if name != "oracle":
            assert abs(table[name]["rho"][0] - rho) < 3 * table[name]["rho_se"][0]
    # The oracle's ρ is not random. The paper prints 0.2675, but its formula gives this.
    assert table["oracle"]["rho"][0] == pytest.approx(0.2670, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("model", [*experiments.PAPER_MODELS, *experiments.ADDED_MODELS], ids=str)
def test_auto_is_near_the_best_published_rule(rng, model):
    batch = covariance_trials(model, model.draw(300, 20, rng), (6, 20))
    error = {rule: batch[rule]["error"].mean(axis=0) for rule in RULES}
    assert (error.pop("auto") < 1.1 * np.min(list(error.values()), axis=0)).all()


@pytest.mark.slow
def test_the_array_scene_gives_its_known_sinr(rng):
    found = experiments.run_array(200, rng, unwatched)["estimators"]
    for rule, at_20, at_60 in (("none", 1.6, 7.8), ("lw", 11.81, 14.72), ("oas", 11.86, 14.72)):
        for index, known in ((2, at_20), (10, at_60)):
            assert found[rule]["sinr_db"][index] == pytest.approx(
                known, abs=3 * found[rule]["sinr_db_se"][index]
            )


@pytest.mark.slow
def test_the_command_writes_figures_and_numbers(tmp_path, capsys):
    assert main(["paper", "--trials", "2", "--out", str(tmp_path / "out"), "--json"]) == 0
    results = json.loads(capsys.readouterr().out)
    assert results == json.loads((tmp_path / "out" / "results.json").read_text())
    assert {"auto", "scikit-learn oas", "river lw"} <= set(results["added_models"][0]["estimators"])
    pictures = sorted((tmp_path / "out").glob("*.png"))
    assert [path.stem for path in pictures] == [
        "ar1",
        "array",
        "fbm",
        "heavy-tails",
        "iteration",
        "unknown-mean",
    ]
    assert all(imread(path).std() > 0 for path in pictures)


@pytest.mark.slow
def test_the_command_runs_without_the_peers(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(experiments, "installed_peers", dict)
    assert main(["paper", "--trials", "2", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "Table 1" in printed and "With scikit-learn and river installed" in printed


@pytest.mark.parametrize(
    ("flags", "cause"), [(["--trials", "1"], "--trials"), (["--out", "taken"], "is a file")]
)
def test_bad_flags_exit_2_and_write_nothing(tmp_path, capsys, flags, cause):
    (tmp_path / "taken").write_text("mine")
    assert main(["paper", *flags]) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
