import os
import pickle
import signal
import tempfile
import threading
import warnings
from pathlib import Path

import matplotlib
import metic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

matplotlib.use("agg")
# The copula misfits the colon data, and says so.
pytestmark = pytest.mark.filterwarnings("ignore::metic.MeticWarning")
DATA = Path(__file__).resolve().parents[3] / "data"
EVENTS = {"terminal": ("death_days", "death"), "events": {"recurrence": ("recurrence_days", "recurrence")}}
ARMS = ["Obs", "Lev", "Lev+5FU"]


@pytest.fixture(scope="module")
def colon():
    return pd.read_csv(DATA / "colon.csv").astype({"rx": pd.CategoricalDtype([*ARMS, "unused"])})


def fitted(frame, **changes):
    return metic.fit(frame, **{**EVENTS, "formula": "rx + age", "family": "frank", **changes})


@pytest.fixture(scope="module")
def fit(colon):
    return fitted(colon)


def test_every_kind_of_frame_keeps_its_levels(colon, fit):
    assert list(fit.params.index[:3]) == ["recurrence[rx=Lev]", "recurrence[rx=Lev+5FU]", "recurrence[age]"]
    frames = [
        pa.Table.from_pandas(colon),
        pl.read_csv(DATA / "colon.csv", null_values="NA").cast({"rx": pl.Enum(ARMS)}),
        colon.convert_dtypes(),
        colon.astype({"death": bool, "age": "float32", "rx": pd.CategoricalDtype(ARMS, ordered=True)}),
        colon.assign(death_days=pd.to_timedelta(colon.death_days, unit="D"), notes=[[]] * len(colon)),
    ]
    for frame in frames:
        assert_frame_equal(fitted(frame).summary, fit.summary)


def test_levels_that_read_as_numbers_or_as_missing_stay_levels(colon, fit):
    for labels, terms in [([3, 1, 2, 0], ["1", "2"]), (["None", "NA", "1", ""], ["NA", "1"])]:
        found = fitted(colon.assign(rx=colon.rx.cat.rename_categories(labels)))
        assert list(found.params.index[:2]) == [f"recurrence[rx={term}]" for term in terms]
        np.testing.assert_allclose(found.params, fit.params)


def test_dates_count_from_their_origin(colon, fit):
    start = pd.Timestamp("2001-03-01", tz="UTC") + pd.to_timedelta(colon.id, unit="D")
    dates = {name: start + pd.to_timedelta(colon[name], unit="D") for name in ("death_days", "recurrence_days")}
    assert_frame_equal(fitted(colon.assign(start=start, **dates), origin="start").summary, fit.summary)


def test_durations_are_days(colon, fit):
    expected = fit.predict(colon[:2], [1000], landmark=365)
    for times in [pd.Timedelta(days=1000), pd.to_timedelta([1000], unit="D").to_numpy(), np.array(1000.0)]:
        assert_frame_equal(fit.predict(colon[:2], times, landmark=pd.Timedelta(days=365)), expected)


def test_long_identifiers_stay_apart(colon):
    sites = [fitted(colon.assign(site=base + colon.id % 40), cluster="site").bse for base in (0, 2**60)]
    np.testing.assert_allclose(*sites)


def test_the_tables_agree(fit):
    np.testing.assert_allclose(np.sqrt(np.diag(fit.cov_params())), fit.bse)
    assert_frame_equal(fit.conf_int(), fit.summary[["lower", "upper"]])
    assert fit.wald_test("death[age] = 0").pvalue == pytest.approx(fit.pvalues["death[age]"])
    assert fit.aic == pytest.approx(2 * (len(fit.params) - fit.llf))
    assert "<table" in fit._repr_html_() and "929" in str(fit)


def test_an_estimate_that_does_not_exist_is_nan(colon):
    found = fitted(colon, family="clayton-90")
    assert list(found.params.isna()) == list(np.isnan(np.diag(found.cov_params()))) == [False] * 6 + [True]


def test_warnings_and_errors_have_their_kinds(colon):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = fitted(colon.convert_dtypes(), formula="nodes")
    assert (caught[0].message.kind, caught[0].filename, found.nobs) == ("rows_missing", __file__, 911)
    for changes, kind, text in [
        ({"formula": "aeg"}, "unknown_name", "age"),
        ({"family": "100%s"}, "invalid", "100%s"),
        ({"tau": float("nan")}, "invalid", "finite"),
        ({"weights": colon.age}, "invalid", "weights"),
        ({"model": DATA / "colon.toml"}, "invalid", "whole model"),
    ]:
        with pytest.raises(ValueError, match=text) as error:
            fitted(colon, **changes)
        assert pickle.loads(pickle.dumps(error.value)).kind == kind
    with pytest.raises(metic.InputError, match="frame"):
        fitted([1, 2])


def test_a_pickle_has_exact_intervals_and_no_file_is_written(colon, monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    found = fitted(colon.assign(weight=1 + colon.id % 2), formula="rx + strata(sex)", weights="weight")
    risks = [own.predict(colon[:2], 1500, landmark=365) for own in (found, pickle.loads(pickle.dumps(found)))]
    assert risks[0].notna().all(axis=None) and list(risks[0].row) == [0, 1]
    assert_frame_equal(*risks, rtol=1e-6)
    assert not list(tmp_path.iterdir())


def test_an_interrupt_from_another_thread_stops_a_call(colon, fit):
    # The timer can run only if the call has freed the GIL.
    # A process that was started in the background ignores the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        metic.study(metic.preset("paper-1"), 2000, 10_000, seed=1)
    assert_frame_equal(fitted(colon).summary, fit.summary)


def test_typed_definitions_give_the_built_in_ones(colon):
    mine = metic.Family("mine", "(u^-a + v^-a - 1)^(-1/a)", {"a": "log"})
    typed = fitted(
        colon,
        families=[mine],
        edges=[metic.Edge(("recurrence", "death"), family="mine")],
        transforms={"odds": "log(1 + x)"},
        transform="odds",
    )
    assert_frame_equal(typed.summary, fitted(colon, family="clayton", transform="po").summary, atol=1e-5)
    assert metic.verify([mine]).passed


def test_the_other_calls_agree_with_the_fit(colon, fit, tmp_path):
    refits = fit.sensitivity(0.5)
    np.testing.assert_allclose(refits.estimate[~refits.fixed], fit.params[:3], atol=1e-5)
    assert fit.association().estimate[1] == pytest.approx(fit.edges.tau.iloc[0])
    zero = pd.DataFrame({"rx": ["Obs"], "age": [0]})
    np.testing.assert_allclose(np.exp(-fit.baselines(365).cumulative_hazard), fit.predict(zero, 365).survival)
    assert fit.check().windows.seen.sum() == (colon.death * colon.recurrence).sum()
    scores = fit.evaluate(365, 1825).scores.set_index("predictor")
    assert scores.auc["vine"] > scores.auc["covariates"]
    assert fit.verify().passed
    fit.report(tmp_path / "report.html", tmp_path / "plots")
    assert "DOCTYPE" in (tmp_path / "report.html").read_text() and (tmp_path / "plots" / "tree-1.svg").exists()
    fit.save(tmp_path / "fit.json")
    opened = pickle.loads(pickle.dumps(metic.load(tmp_path / "fit.json")))
    assert_frame_equal(opened.predict(colon[:3], kind="median"), fit.predict(colon[:3], kind="median"))


def test_a_plot_draws_the_predictions(colon, fit):
    (panel,) = fit.plot(colon[:2], kind="incidence").axes
    times, drawn = panel.lines[1].get_data()
    np.testing.assert_allclose(drawn, fit.predict(colon[1:2], times, kind="incidence").incidence)
    assert [panel.get_title() for panel in fit.plot().axes] == ["recurrence", "death"]


def test_a_study_merges_from_parts():
    truth = metic.preset("paper-2")
    parts = metic.merge(metic.study(truth, 200, 2, seed=1), metic.study(truth, 200, 2, seed=1, first=3))
    assert_frame_equal(parts.parameters, metic.study(truth, 200, 4, seed=1).parameters)
    assert len(metic.simulate(truth, 50, seed=1)) == 50
