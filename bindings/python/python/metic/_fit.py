"""Fitting, and what a fit can do."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from metic._calls import (
    Answer,
    Column,
    InputError,
    MeticWarning,
    Numbers,
    Source,
    ask,
    days,
    file_text,
    numbers,
    records,
    without_none,
)
from metic._frames import columns_of, identifiers_of, names_of, typical, used_by
from metic._model import Candidates, Edge, EventLike, Family, candidate_names, definitions, edge_keys, event_keys
from metic._plots import curves
from metic._results import INTERVAL, Checks, Evaluation, Verification, WaldTest, checks_of, verification_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit:
    """A fitted model, from `fit` or `load`. Printing it gives all its tables.

    A coefficient is named `event[term]`, or `first,second[term]` on an edge. One that does not exist is NaN. In every
    frame of results, `row` is a position in the data, from 0. `results` has all that the `metic` command prints as JSON.

    **It holds the columns that the model uses**, and so does its pickle, which keeps every interval exact. Share it under
    the rules that cover the data, or use `save`.
    """

    def __init__(self, answer: Answer, request: dict[str, Any], columns: list[Column] | None) -> None:
        self.results: dict[str, Any] = answer.value
        self.warnings: list[MeticWarning] = answer.warnings
        self._text, self._handle, self._request, self._columns = answer.text, answer.handle, request, columns

    def _ask(
        self, call: str, columns: list[Column] | None = None, *, known: Sequence[str] = (), **arguments: Any
    ) -> Answer:
        return ask({**self._request, "call": call, **arguments}, columns, self._handle, known=known)

    def _ask_about(self, call: str, data: Any, **arguments: Any) -> pd.DataFrame:
        """The results for the rows of new `data`."""
        return self._ask(call, columns_of(data, self._request["model"]), names=names_of(data), **arguments).table

    def __reduce__(self) -> tuple[Any, ...]:
        saved = self._ask("save", estimates_only=self._columns is not None).text
        return _restore, (saved, self._request, self._columns)

    def __repr__(self) -> str:
        return self._text + "".join(f"\nWarning: {warning}" for warning in self.warnings)

    def _repr_html_(self) -> str:
        tables = [table.to_html(float_format="{:.4g}".format) for table in (self.summary, self.edges)]
        notes = [f"<p><b>Warning:</b> {escape(str(warning))}</p>" for warning in self.warnings]
        return "".join([f"<p>{self.nobs} subjects</p>", *tables, *notes])

    @property
    def summary(self) -> pd.DataFrame:
        """Each coefficient with its standard error, 95% interval and p-value.

        An edge's constant has no p-value where zero does not mean independence. Each effect on a nonterminal event has
        beside it the `cause_specific` one, from that margin fitted alone, which does not rest on the copula.
        """
        rows = []
        for margin in self.results["margins"]:
            for row in margin["coefficients"]:
                alone = row.get("cause_specific") or {}
                beside = {"cause_specific": alone.get("estimate"), "cause_specific_se": alone.get("se")}
                rows.append({**row, **beside, "name": f"{margin['event']}[{row['term']}]"})
        for edge in self.results["edges"]:
            untested = {f"({row['term']})" for row in edge["further_parameters"]}
            untested |= set() if edge["independent_at_zero"] else {"(Intercept)"}
            for row in edge["coefficients"]:
                rows.append(
                    {
                        **row,
                        "name": f"{','.join(edge['pair'])}[{row['term']}]",
                        "p": None if row["term"] in untested else row["p"],
                    }
                )
        return (
            records(rows, ["name"], [*INTERVAL, "p", "cause_specific", "cause_specific_se"])
            .set_index("name")
            .rename_axis(None)
        )

    @property
    def edges(self) -> pd.DataFrame:
        """Each edge's family, and its Kendall's tau at the mean covariates."""
        rows = [
            {**edge, **edge["tau"], "edge": ",".join(edge["pair"]), "given": ",".join(edge["given"])}
            for edge in self.results["edges"]
        ]
        return (
            records(rows, ["edge", "given", "family", "status"], INTERVAL)
            .set_index("edge")
            .rename(columns={"estimate": "tau"})
        )

    @property
    def params(self) -> "pd.Series[float]":
        return self.summary["estimate"]

    @property
    def bse(self) -> "pd.Series[float]":
        return self.summary["se"]

    @property
    def pvalues(self) -> "pd.Series[float]":
        return self.summary["p"]

    @property
    def nobs(self) -> int:
        """The number of subjects."""
        return int(self.results["subjects"])

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self._figure("log_likelihood")

    @property
    def aic(self) -> float:
        return self._figure("aic")

    @property
    def bic(self) -> float:
        return self._figure("bic")

    def _figure(self, key: str) -> float:
        return float("nan" if self.results[key] is None else self.results[key])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of level 1 - alpha."""
        if not 0 < alpha < 1:
            raise InputError(f"`alpha` must be between 0 and 1, not {alpha}")
        margin = NormalDist().inv_cdf(1 - alpha / 2) * self.bse
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def cov_params(self) -> pd.DataFrame:
        """The joint sandwich covariance of all coefficients."""
        found, names = self.results["covariance"], self.params.index
        return pd.DataFrame(found["matrix"], index=found["names"], columns=found["names"], dtype="float64").reindex(
            index=names, columns=names
        )

    def predict(
        self,
        data: Any = None,
        times: Numbers | None = None,
        *,
        kind: Literal["survival", "incidence", "median", "hazard"] = "survival",
        landmark: float | None = None,
        keep_index: bool = False,
    ) -> pd.DataFrame:
        """Predictions with 95% intervals, for each row of `data` or else of the fitted data.

        For a nonterminal event, `survival` is the chance of being free of it had the terminal event not come first, and
        `incidence` the chance of having it before the terminal event. With a `landmark`, the result is the terminal
        event's survival given survival to then and the events seen by then, which `data` must hold.

        The result has a row for each subject, event and time. With `keep_index` each has its subject's label in the index
        of `data`. **Without it, assigning a result to a column of `data` puts values on other rows**, unless that index
        counts from 0.
        """
        if kind not in ("survival", "incidence", "median", "hazard"):
            raise InputError(f"`kind` is survival, incidence or median, or hazard for a smooth margin, and not {kind!r}")
        if (times is None) != (kind == "median"):
            raise InputError('give `times`, except with kind="median"')
        if landmark is not None and kind != "survival":
            raise InputError(f"a landmark gives survival, and not the {kind}")
        call = kind if landmark is None else "landmark"
        when: dict[str, Any] = {"times": numbers(times), "landmark": days(landmark)}
        table = self._ask(call, self._columns, **when).table if data is None else self._ask_about(call, data, **when)
        return with_index(table, data) if keep_index else table

    def association(self, data: Any = None, times: Numbers | None = None, *, keep_index: bool = False) -> pd.DataFrame:
        """Each edge's parameter and tau, for each row of `data` or else at the mean covariates.

        Two nonterminal events also get their unconditional tau, and their tau within lifetimes of these `times`.
        `keep_index` is as in `predict`.
        """
        if data is None:
            table = self._ask("association", times=numbers(times)).table
        else:
            table = self._ask_about("association", data, times=numbers(times))
        return with_index(table, data) if keep_index else table

    def baselines(self, times: Numbers) -> pd.DataFrame:
        """Each event's cumulative hazard at zero covariates, in each stratum."""
        points = self._ask("baselines", times=numbers(times)).value
        return records(points, ["event", "stratum"], ["time", "cumulative_hazard", *INTERVAL[1:]])

    def wald_test(self, hypothesis: str) -> WaldTest:
        """Tests linear equations, parted by `;`, such as `relapse[age] = death[age]`. `a,b[tau]` is an edge's tau."""
        test = self._ask("test", hypothesis=hypothesis).value
        return WaldTest(test["statistic"], test["df"], test["p"], records(test["contrasts"], [], INTERVAL))

    def check(self) -> Checks:
        """Tests each edge for independence and fit, and later edges and the margins' terms for drift with time."""
        return checks_of(self._ask("check", known=self.results["warnings"]).value)

    def sensitivity(self, taus: Numbers | None = None) -> pd.DataFrame:
        """Each nonterminal margin under each candidate family, at its estimate and at `fixed` taus that include zero."""
        answer = self._ask("sensitivity", self._columns, known=self.results["warnings"], taus=numbers(taus))
        return answer.table.assign(
            fixed=[refit["fixed"] for refit in answer.value["values"] for _ in refit["terms"] or [None]]
        )

    def evaluate(self, landmark: float, times: Numbers, *, folds: int = 5, seed: int = 1) -> Evaluation:
        """Cross-validates predictions of the terminal event at `times`, from the histories up to a `landmark`."""
        answer = self._ask(
            "evaluate",
            self._columns,
            known=self.results["warnings"],
            landmark=days(landmark),
            times=numbers(times),
            folds=folds,
            seed=seed,
        )
        scores = records(answer.value["scores"], ["predictor"], ["time", "auc", "brier", "cases", "controls"])
        return Evaluation(scores, answer.table, answer.value["subjects"])

    def verify(self) -> Verification:
        """Checks this fit's derivatives against finite differences, and its sandwich against refits."""
        return verification_of(self._ask("verify").value)

    def plot(self, data: Any = None, *, kind: Literal["survival", "incidence"] = "survival") -> "Figure":
        """Each event's curve with its 95% band, for each row of `data`, or else at the median covariates."""
        if kind not in ("survival", "incidence"):
            raise InputError(f"a plot shows survival or incidence, and not {kind!r}")
        end = min(margin["follow_up"] for margin in self.results["margins"])
        times = [end * k / 100 for k in range(101)]
        if data is None:
            table = self._ask(kind, self._columns and typical(self._columns, self._request["model"]), times=times).table
        else:
            table = self._ask_about(kind, data, times=times)
        labels = data.index if isinstance(data, pd.DataFrame) else table["row"].unique()
        return curves(table, kind, [str(label) for label in labels])

    def report(self, path: Source, plots: Source | None = None) -> None:
        """Writes one HTML page with the estimates, the tests and their plots, and those plots as SVG files in a folder."""
        answer = self._ask("report", self._columns)
        Path(path).write_text(answer.text, encoding="utf-8")
        if plots is not None:
            Path(plots).mkdir(parents=True, exist_ok=True)
            for name, svg in answer.value.items():
                (Path(plots) / name).write_text(svg, encoding="utf-8")

    def save(self, path: Source) -> None:
        """Writes the fit for `load` and the command. It holds no row of data, but shows the distinct event times."""
        Path(path).write_text(self._ask("save", estimates_only=False).text, encoding="utf-8")


def with_index(table: pd.DataFrame, data: Any) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise InputError("`keep_index` needs a pandas frame as `data`")
    return table.set_axis(data.index[table["row"].to_numpy()])


def fit(
    data: Any,
    terminal: EventLike | None = None,
    events: Mapping[str, EventLike] | None = None,
    *,
    formula: str | None = None,
    edge_formula: str | None = None,
    family: Candidates | None = None,
    edges: Sequence[Edge] = (),
    transform: str | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    entry: str | None = None,
    entered: str | None = None,
    origin: str | None = None,
    ties: str | None = None,
    smooth: int | str | None = None,
    tau: float | None = None,
    structure: str | None = None,
    truncate: int | None = None,
    families: Sequence[Family] = (),
    transforms: Mapping[str, str] | None = None,
    model: Source | None = None,
    check: bool = False,
    drop_invalid: bool = False,
    refine: float = 1,
    threads: int = 0,
) -> Fit:
    """Fits a regression to a terminal event, to each event that it cuts short, and to the dependence of each pair.

    Copulas join *survival* probabilities, so Clayton means dependence among late times. Standard errors do not account
    for the choice of families. Warnings are `MeticWarning`s, and rows that are left out always bring one.

    Args:
        data: A pandas, polars or pyarrow frame with one row for each subject. A categorical column keeps its levels, and
            the first is the reference. Other text is read as in a file, where `NA` and `N/A` are missing.
        terminal: The columns `(time, status)`, or `(time, status, value of the event)`, or an `Event`.
        events: The same for each nonterminal event, by name.
        formula: The covariates of every event, in R's notation, with `factor()`, `log()`, `ns(x, 3)` and `strata()`.
        edge_formula: The covariates of every edge's copula parameter.
        family: The candidates of every edge, of which the least AIC wins: `clayton`, `gumbel`, `frank` and `gaussian` by
            default. There are also `joe`, `student-4`, `bb1`, `bb7`, `tawn-1`, `tawn-2`, `independence`, rotations such as
            `clayton-180`, and the sets `flexible`, `all` and `every`. A `Family` of your own is a candidate too.
        edges: The `Edge`s that differ from those defaults.
        transform: `ph` by default, or `po`, `box-cox-0.5`, `logarithmic-2` and the like.
        weights: The column of sampling or inverse-probability weights.
        cluster: The column of groups within which subjects may depend on each other.
        entry: The column of times of delayed entry.
        entered: `alive` states that subjects had only to be alive to enter, and that earlier events are known.
        origin: The column of starting dates, if times are dates.
        ties: `grouped` takes each time as the interval, such as a month, in which it fell. `midrank` puts each event
            halfway up its jump, which suits many strata and small cohorts.
        smooth: The degrees of freedom of every baseline, where 1 is Weibull, or `auto`. The default is a step baseline.
            A formula with `after(730)` or `after(COLUMN)`, a covariate that switches on then, makes its margin smooth.
        tau: A Kendall's tau at which to hold every edge.
        structure: `c-vine` by default, or `d-vine` or `auto`.
        truncate: The edges past this tree are independent.
        families: Your own `Family`s, for `family` or an edge to name. One that is not named is not tried.
        transforms: Your own transformations by name, each as the text of G in `x`.
        model: The path or the text of a model file, in place of all the above but `data`.
        check: Whether to run all the tests of `Fit.check`.
        drop_invalid: Whether to leave out rows with impossible times, which are otherwise an error.
        refine: A factor by which to tighten the integrals.
        threads: A limit on the threads, which never changes a result.
    """
    edges = list(edges)
    keys: dict[str, Any] = {
        "edge_formula": edge_formula,
        "candidates": candidate_names(family),
        "edge": [edge_keys(edge) for edge in edges] or None,
        "weights": weights,
        "cluster": cluster,
        "entry": entry,
        "entered": entered,
        "origin": origin,
        "ties": ties,
        "smooth": smooth,
        "tau": tau,
        "structure": structure,
        "truncate": truncate,
        **definitions(families, transforms, [family, *(edge.family for edge in edges)]),
    }
    if model is not None:
        if without_none(keys) or any(given is not None for given in (terminal, events, formula, transform)):
            raise InputError("a model file states the whole model, so give none of its parts beside it")
    elif terminal is None or not isinstance(events, Mapping):
        raise InputError('give `terminal` and `events`, as in events={"relapse": ("days", "relapsed")}, or a `model` file')
    else:
        keys["terminal"] = event_keys(terminal, None, formula, transform)
        keys["event"] = [event_keys(event, name, formula, transform) for name, event in events.items()]
    request: dict[str, Any] = {
        "model": keys if model is None else file_text(model),
        "drop_invalid": drop_invalid,
        "refine": refine,
        "threads": threads,
    }
    columns = columns_of(data, request["model"])
    identifiers = identifiers_of(data, request["model"])
    answer = ask({**request, "call": "fit", "check": check, "names": names_of(data)}, columns + identifiers)
    return Fit(answer, request, columns)


def load(path: Source, data: Any = None) -> Fit:
    """Opens a fit that `Fit.save` or the command wrote. The `data` that were fitted make every interval exact."""
    saved = file_text(path)
    opened = _restore(saved, None, None)
    return opened if data is None else _restore(saved, None, columns_of(data, opened.results["model"]))


def _restore(saved: str, request: dict[str, Any] | None, columns: list[Column] | None) -> Fit:
    """Pickles call this by name."""
    answer = ask({"call": "load", "saved": saved}, columns, known=None)
    request = request or {"model": answer.value["model"]}
    # An older pickle holds every column of its frame.
    return Fit(answer, request, columns and used_by(request["model"], columns))
