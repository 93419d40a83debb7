import os
import pickle
import signal
import tempfile
import threading
import warnings
from dataclasses import replace
from decimal import Decimal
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


def kinds(found):
    return [warning.kind for warning in found.warnings]


def test_the_cause_specific_estimate_is_that_of_an_independent_event(colon, fit):
    beside = fit.summary[["cause_specific", "cause_specific_se"]]
    np.testing.assert_allclose(beside[:3], fitted(colon, family="independence").summary[["estimate", "se"]][:3], rtol=1e-5)
    assert beside[3:].isna().all(axis=None) and "cause_specific" in fit._repr_html_()


def test_an_intercept_has_a_p_value_only_where_zero_is_independence(colon, fit):
    assert fit.pvalues.notna().all()
    assert list(fitted(colon, family="gumbel").pvalues.isna()) == [False] * 6 + [True]
    # Plackett's family is independent at 1, which is zero under its link.
    cdf = "2 * a * u * v / (1 + (a - 1) * (u + v) + sqrt((1 + (a - 1) * (u + v))^2 - 4 * u * v * a * (a - 1)))"
    assert fitted(colon, family=metic.Family("plackett", cdf, {"a": "log"})).pvalues.notna().all()


def test_predictions_can_keep_the_index_of_the_frame(colon, fit):
    shuffled = colon[:20].sample(frac=1, random_state=1)
    found = fit.predict(shuffled, 1825, keep_index=True)
    shuffled["s"] = found.query("event == 'death'").survival
    assert list(shuffled.s) == pytest.approx(
        [fit.predict(colon.loc[[label]], 1825).survival[1] for label in shuffled.index]
    )
    assert_frame_equal(found.reset_index(drop=True), fit.predict(shuffled, 1825))
    assert list(fit.association(shuffled, keep_index=True).index.unique()) == list(shuffled.index)
    with pytest.raises(metic.InputError, match="pandas frame"):
        fit.predict(times=1825, keep_index=True)


def awkward_columns(rows):
    return {
        "email": pd.Series([f"ada{k}@example.org" for k in range(rows)]),
        "huge": pd.Series([2**80 + k for k in range(rows)], dtype=object),
        "arrow": pd.Series(pd.arrays.ArrowExtensionArray(pa.array(["a"] * rows).dictionary_encode())),
        "lists": pd.Series([[k] for k in range(rows)]),
        "surrogate": pd.Series([f"caf\udce9{k}" for k in range(rows)], dtype=object),
    }


@pytest.mark.parametrize("suffix", ["", " name"])
def test_a_column_that_the_model_does_not_use_is_neither_read_nor_kept(colon, fit, suffix, tmp_path):
    frame = colon.assign(**{name + suffix: cells for name, cells in awkward_columns(len(colon)).items()})
    frame = pd.concat([frame, colon.nodes], axis=1)
    found = fitted(frame)
    assert_frame_equal(found.summary, fit.summary)
    assert_frame_equal(found.predict(frame[:2], 365), fit.predict(colon[:2], 365))
    found.save(tmp_path / "fit.json")
    for own in (found, metic.load(tmp_path / "fit.json", frame)):
        assert b"example.org" not in pickle.dumps(own) and b"email" not in pickle.dumps(own)
    table = pa.Table.from_pandas(colon).append_column("big" + suffix, pa.array(2**60 + np.arange(len(colon))))
    assert_frame_equal(fitted(table).summary, fit.summary)


def test_an_awkward_column_that_is_used_is_fitted_or_refused_by_name(colon, fit):
    frame = colon.assign(**awkward_columns(len(colon)))
    for name in ("lists", "surrogate"):
        with pytest.raises(metic.InputError, match=f"column `{name}`"):
            fitted(frame, cluster=name)
    arrow = pd.arrays.ArrowExtensionArray(pa.Table.from_pandas(colon)["rx"])
    assert_frame_equal(fitted(colon.assign(rx=arrow)).summary, fit.summary)


def test_repeated_identifiers_are_seen_in_a_column_and_in_the_index(colon):
    twice = colon.assign(id=colon.id.where(colon.id > 5, 1))
    for frame in (twice, twice.set_index("id"), twice.set_index(["sex", "id"]), pl.from_pandas(twice)):
        assert "repeated_subjects" in kinds(fitted(frame))
    unnamed = colon.drop(columns="id")
    assert "repeated_subjects" in kinds(fitted(pd.concat([unnamed, unnamed[:20]])))
    assert "repeated_subjects" not in kinds(fitted(unnamed.set_axis(colon.index % 500)))


def test_cluster_and_strata_codes_are_compared_as_written(colon):
    site = colon.id % 20
    expected = fitted(colon.assign(site=site), formula="age + strata(site)", cluster="site")
    long = [2**60 + k for k in site]
    spellings = [
        long,
        pd.array(long, dtype="Int64"),
        pd.arrays.ArrowExtensionArray(pa.array(long)),
        pd.arrays.ArrowExtensionArray(pa.array(map(Decimal, long))),
        pd.Series([2**80 + k for k in site], dtype=object),
        [str(code) for code in long],
        [f"{k // 2}.1" + "0" * (k % 2) for k in site],
    ]
    for codes in spellings:
        frame = colon.assign(site=codes)
        found = fitted(frame, formula="age + strata(site)", cluster="site")
        assert_frame_equal(found.summary, expected.summary)
        assert_frame_equal(found.predict(frame[6:7], 900), expected.predict(colon.assign(site=site)[6:7], 900))


def test_rows_that_join_end_to_start_are_refused(colon):
    long = colon[colon.death_days > 500]
    split = pd.concat([long.assign(start=0, death_days=500, death=0), long.assign(start=500)])
    with pytest.raises(metic.InputError, match="join end to start"):
        fitted(split, entry="start", entered="alive", cluster="id")


def test_a_verification_that_fails_is_false():
    found = metic.verify([metic.Family("amh", "u * v / (1 - a * (1 - u) * (1 - v))", {"a": "tanh"})])
    assert found and not replace(found, passed=False)


def test_a_typed_family_is_a_candidate_wherever_it_is_given(colon):
    mine = metic.Family("mine", "(u^-a + v^-a - 1)^(-1/a)", {"a": "log"})
    expected = fitted(colon, family="clayton").summary
    for changes in [
        {"family": mine},
        {"family": ["independence", mine], "families": [mine]},
        {"edges": [metic.Edge(("recurrence", "death"), family=mine)]},
    ]:
        assert_frame_equal(fitted(colon, **changes).summary, expected, atol=1e-5)
    assert "unused_family" in kinds(fitted(colon, families=[mine], family=None))


@pytest.mark.parametrize("formula", ["sex", "age + strata(sex)", "age * sex"])
def test_zero_and_one_stand_for_booleans_in_new_data_and_the_reverse(colon, formula):
    numbers = pd.DataFrame({"sex": [0, 1], "age": 60})
    of_numbers, of_flags = (fitted(frame, formula=formula) for frame in (colon, colon.astype({"sex": bool})))
    expected = of_numbers.predict(numbers, 900)
    assert_frame_equal(of_flags.predict(numbers, 900), expected)
    assert_frame_equal(of_numbers.predict(numbers.astype({"sex": bool}), 900), expected)
    with pytest.raises(metic.InputError, match="sex"):
        of_flags.predict(numbers.assign(sex=[1, 2]), 900)


def test_an_argument_of_the_wrong_shape_is_refused_by_name(colon, fit):
    with pytest.raises(metic.InputError, match="`landmark` must be one"):
        fit.predict(colon[:1], 900, landmark=[100, 200])
    with pytest.raises(metic.InputError, match="`folds` must be one whole"):
        fit.evaluate(365, 1825, folds=2.5)


def test_the_default_curve_is_at_the_weighted_median(colon):
    found = fitted(colon.assign(weight=1 + 5 * colon.node4), formula="node4", weights="weight")
    times, drawn = found.plot().axes[1].lines[0].get_data()
    np.testing.assert_allclose(drawn, found.predict(pd.DataFrame({"node4": [1]}), times).query("event == 'death'").survival)


def test_a_weibull_margin_has_a_weibull_hazard(colon):
    fit = fitted(colon, smooth=1)
    times = [300, 900]
    hazards = fit.predict(colon[:1], times, kind="hazard").query("event == 'death'")["hazard"].to_numpy()
    totals = -np.log(fit.predict(colon[:1], times).query("event == 'death'")["survival"].to_numpy())
    shape = np.log(totals[1] / totals[0]) / np.log(3)
    np.testing.assert_allclose(hazards, shape * totals / times, rtol=1e-8)


def test_after_reads_a_column_and_makes_its_margin_smooth(colon):
    frame = colon.assign(start=np.where(colon.index % 3 == 2, 20 * colon["age"], np.nan))
    death = metic.Event("death_days", "death", formula="age + node4 + after(start) + node4:after(730)", smooth=3)
    fit = fitted(frame, terminal=death)
    assert [margin["smooth"] for margin in fit.results["margins"]] == [None, 3]
    # flexsurvspline, on data split at those moments.
    assert fit.params["death[after(start)]"] == pytest.approx(-0.312919, abs=1e-5)
    assert_frame_equal(pickle.loads(pickle.dumps(fit)).predict(frame[:3], 900), fit.predict(frame[:3], 900))
