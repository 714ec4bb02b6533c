import json

import pytest
from browser import CHROMIUM, Browser


@pytest.fixture(scope="module")
def study(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    command("study", "1d", "-o", folder, "--seed", 7)
    return folder


@pytest.fixture
def results(study):
    return json.loads((study / "results.json").read_text())


@pytest.mark.parametrize(("name", "variance", "alpha"), [("wnoj", 0.00343, 0), ("singer", 0.00286, 10)])
def test_repeats_the_papers_experiments(results, name, variance, alpha):
    found = results[name]
    assert found["input_variance"] == pytest.approx(variance, rel=0.04)
    assert found["alpha"] == pytest.approx(alpha, abs=0.6)
    assert found["qc"] == pytest.approx(1, rel=0.03)
    assert found["input"]["position_rmse"] == pytest.approx(found["measurement"]["position_rmse"], rel=0.03)
    for method in ("input", "measurement"):
        assert found[method]["full_nees"] == pytest.approx(1, rel=0.05)
        assert found[method]["tests"]["full_nees"]["passes"]
        assert not found[method]["tests"]["marginal_nees"]["passes"]


@pytest.mark.parametrize("name", ["dropout", "asynchronous"])
def test_only_the_measurement_method_stays_consistent_untrained(results, name):
    found = results[name]
    assert all(found["measurement"]["tests"][test]["passes"] for test in ("full_nees", "mean_position_error"))
    assert not found["input"]["tests"]["full_nees"]["passes"]
    assert found["measurement"]["position_rmse"] < found["input_retrained"]["position_rmse"]


def test_the_page_opens_with_what_was_found(study, results):
    opening = (study / "report.html").read_text().split("</header>")[1].split("In the paper")[0]
    errors = [1e3 * results["dropout"][method]["position_rmse"] for method in ("input", "measurement")]
    assert "with a dropout {:.2f} and {:.2f} mm".format(*errors) in opening


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_page_draws_every_figure(study, tmp_path):
    with Browser(tmp_path) as browser:
        browser.open(study / "report.html")
        assert browser.problems() == []
        assert browser.requests() == []
        drawn = browser.evaluate("[...document.querySelectorAll('figure')].map(f => f.classList.contains('drawn'))")
        assert drawn and all(drawn)
