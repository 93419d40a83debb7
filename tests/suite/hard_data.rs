//! Awkward and faulty columns. Files and memory share one path, so these tables are built in memory.

use metic::copula::{Clayton, Frank, Gaussian, Gumbel};
use metic::{EdgeStatus, Error, Event, Fit, FitOptions, Model, Table};

use crate::common::*;

fn colon() -> Table {
    read("data/colon.csv").select(&(0..300).collect::<Vec<_>>()).unwrap()
}

fn fit(table: &Table) -> metic::Result<Fit> {
    colon_model("rx + age").fit(table)
}

#[test]
fn spellings_of_a_status_agree() {
    let (table, clean) = (colon(), fit(&colon()).unwrap());
    for words in [["FALSE", "TRUE"], ["no", "Yes"], ["F", "T"], ["0.0", " 1.0 "]] {
        assert_same(&clean, &fit(&derived(&table, "death", "death", |_, x| words[x as usize])).unwrap(), 0.0);
    }
    for (words, value) in [(["1", "2"], "2"), (["alive", "dead"], "dead"), (["1", "0"], "0")] {
        let recoded = derived(&table, "death", "death", |_, x| words[x as usize]);
        let death = Event::new("death", "death_days").status("death").formula("rx + age");
        let model = |death: Event| {
            Model::new(death)
                .event(Event::new("recurrence", "recurrence_days").status("recurrence").formula("rx + age"))
                .candidates([Frank.into()])
        };
        assert_same(&clean, &model(death.clone().event_value(value)).fit(&recoded).unwrap(), 0.0);
        refusal(
            model(death.event_value("died")).fit(&recoded),
            &["`death` never occurs", words[0], words[1]],
        );
    }
    assert_eq!(fit(&derived(&table, "death", "death", |_, _| 1)).unwrap().margins()[1].censored, 0);
}

#[test]
fn other_status_codes_are_never_guessed() {
    let table = colon();
    refusal(fit(&derived(&table, "death", "death", |_, x| x + 1.0)), &["`death`", "`1`, `2`", "event_value"]);
    refusal(fit(&edited(&table, "death", 7, "2")), &["row 8", "`0`, `1`, `2`", "event_value"]);
    refusal(
        fit(&derived(&table, "death", "death", |_, x| ["alive", "dead"][x as usize])),
        &["`alive`, `dead`", "event_value"],
    );
    refusal(fit(&derived(&table, "recurrence", "death", |_, _| 0)), &["`recurrence` never occurs"]);
}

#[test]
fn names_match_loosely_but_never_ambiguously() {
    let (table, clean) = (colon(), fit(&colon()).unwrap());
    let renamed = table.names().iter().fold(Table::new(), |new, name| {
        new.with_text(&name.to_uppercase().replace('_', " "), table.text(name).unwrap()).unwrap()
    });
    assert_same(&clean, &fit(&renamed).unwrap(), 0.0);
    assert_same(&clean, &fit(&derived(&table, "AGE", "sex", |_, x| x)).unwrap(), 0.0);
    refusal(fit(&derived(&renamed, "Age", "sex", |_, x| x)), &["`AGE`, `Age`"]);
    refusal(colon_model("agee").fit(&table), &["unknown column `agee`", "did you mean `age`"]);
    assert_eq!(
        colon_model("`death days`")
            .fit(&renamed)
            .map(|fit| fit.margins()[0].coefficients[0].term.clone())
            .unwrap(),
        "death days"
    );
    refusal(table.clone().with_numbers("age", [1.0]), &["two columns"]);
    refusal(table.with_numbers("short", [1.0]), &["1 values", "300"]);
}

#[test]
fn missing_values_cost_their_rows_and_are_reported() {
    let marks = ["", "NA", "NaN", "N/A", ".", "NULL", "#N/A", ".a"];
    let columns = ["age", "rx", "death", "recurrence_days"];
    let table = marks
        .iter()
        .enumerate()
        .fold(colon(), |table, (row, mark)| edited(&table, columns[row % 4], row, mark));
    let found = fit(&table).unwrap();
    assert_same(&found, &fit(&colon().select(&(8..300).collect::<Vec<_>>()).unwrap()).unwrap(), 0.0);
    assert_eq!((found.subjects(), found.rows_missing()), (292, 8));
    assert_warns(found.warnings(), &["8 rows", "`age`, `death`, `recurrence_days`, `rx`", "row 1,"]);
    refusal(fit(&derived(&table, "age", "age", |_, _| "")), &["every row", "`age`"]);
}

#[test]
fn times_tie_by_rounding_alone() {
    let both = |scale: f64, wobble: f64| {
        let change = move |row: usize, x: f64| x * scale * (1.0 + wobble * (row % 3) as f64);
        fit(&derived(
            &derived(&colon(), "death_days", "death_days", change),
            "recurrence_days",
            "recurrence_days",
            move |row, x| change(row + 1, x),
        ))
    };
    for (scale, wobble) in [(0.1, 2e-16), (1e-13, 0.0), (1e6, 0.0)] {
        assert_same(&fit(&colon()).unwrap(), &both(scale, wobble).unwrap(), 1e-8);
    }
}

#[test]
fn ordinary_oddities_are_accepted() {
    let table = edited(&edited(&colon(), "recurrence_days", 0, "0"), "recurrence_days", 1, "100");
    assert_warns(
        fit(&table).unwrap().warnings(),
        &["`recurrence` ends before the terminal time in 1 subject"],
    );
    let rounded = |table: &Table, name: &str| derived(table, name, name, |_, x| (x / 365.0).ceil());
    assert_warns(
        fit(&rounded(&rounded(&colon(), "death_days"), "recurrence_days")).unwrap().warnings(),
        &["Many times are tied", "--ties grouped"],
    );
    assert_eq!(fit(&colon()).unwrap().warning_kinds(), [metic::WarningKind::Misfit]);
}

#[test]
fn impossible_times_are_refused_or_counted() {
    let table = edited(
        &edited(&edited(&colon(), "recurrence_days", 0, "9000"), "death_days", 1, "-3"),
        "death_days",
        2,
        "Inf",
    );
    let error = refusal(
        fit(&table),
        &["row 1 (`recurrence_days` is 9000", "row 2", "negative", "row 3", "infinite", "--drop-invalid"],
    );
    assert!(matches!(error, Error::InvalidRows { rows, .. } if rows.len() == 3));
    let found = colon_model("rx + age").fit_with(&table, &FitOptions::new().drop_invalid(true)).unwrap();
    assert_eq!((found.subjects(), found.rows_invalid()), (297, 3));
    assert_warns(found.warnings(), &["3 rows with impossible times"]);
}

#[test]
fn covariates_that_cannot_be_told_apart_are_named() {
    let with =
        |cell: fn(usize, f64) -> f64| colon_model("sex + age + x").fit(&derived(&colon(), "x", "age", cell));
    refusal(with(|_, _| 0.1), &["`x` is constant"]);
    refusal(with(|_, age| 2.0 * age), &["`age`, `x` are collinear"]);
    let error =
        refusal(with(|row, age| age + 1e-9 * (row as f64).sin()), &["`age`, `x` are nearly collinear"]);
    assert!(matches!(error, Error::Design { terms, .. } if terms == ["age", "x"]));
    refusal(fit(&derived(&colon(), "rx", "age", |_, _| "A")), &["`rx` is constant"]);
}

#[test]
fn stray_cells_are_named() {
    let table = colon();
    for cell in ["<0.5", "12 kg"] {
        let error = refusal(fit(&edited(&table, "age", 4, cell)), &["row 5", "`age`", cell]);
        assert!(matches!(error, Error::Cell { .. }));
    }
    refusal(fit(&derived(&table, "age", "age", |_, x| format!("{x} years"))), &["`age`", "43 years"]);
    refusal(fit(&edited(&table, "death_days", 0, "1,521")), &["row 1", "decimal mark or a thousands"]);
    refusal(
        fit(&derived(&table, "death_days", "age", |row, _| format!("2020-01-{:02}", row % 28 + 1))),
        &["is a date"],
    );
    refusal(colon_model("log(sex)").fit(&table), &["`log(sex)`", "infinite"]);
    refusal(colon_model("sqrt(age - 50)").fit(&table), &["line 2,", "undefined"]);
    refusal(fit(&edited(&table, "age", 4, "inf")), &["row 5", "infinite"]);
}

#[test]
fn long_form_is_refused() {
    let long = colon().select(&(0..600).map(|row| row / 2).collect::<Vec<_>>()).unwrap();
    let event = |name: &str| Event::new(name, "death_days").status(name);
    refusal(Model::new(event("death")).event(event("recurrence")).fit(&long), &["One row for each subject"]);
    let coded = |name: &str, value: &str| Event::new(name, "death_days").status("extent").event_value(value);
    refusal(Model::new(coded("a", "2")).event(coded("b", "3")).fit(&colon()), &["One row for each subject"]);
    assert_warns(fit(&long).unwrap().warnings(), &["`id`", "more than one row"]);
}

#[test]
fn a_group_without_events_is_possibly_infinite() {
    let table = derived(&colon(), "spared", "recurrence", |row, x| u8::from(x == 0.0 && row % 4 == 0));
    let event = |name: &str| Event::new(name, format!("{name}_days")).status(name);
    for family in [Clayton.into(), Gumbel.into(), Frank.into(), Gaussian.into()] {
        let model = Model::new(event("death"))
            .event(event("recurrence").formula("age + spared"))
            .candidates([family]);
        let found = model.fit(&table).unwrap();
        let [age, spared] = &found.margins()[0].coefficients[..] else { panic!("two terms") };
        assert!(
            age.se.is_some()
                && spared.p.is_none()
                && spared.estimate.is_none()
                && found.edges()[0].tau.se.is_some()
        );
        assert_warns(found.warnings(), &["recurrence", "`spared` is possibly infinite"]);
    }
}

#[test]
fn a_covariate_that_orders_the_times_is_possibly_infinite() {
    let table = preset("paper-2").simulate(150, 1).unwrap();
    for name in ["death", "t1"] {
        let table = derived(&table, "order", &format!("{name}_time"), |_, time| -time);
        let event = |other: &str| event(other).formula(if other == name { "order" } else { "" });
        let found = Model::new(event("death")).event(event("t1")).event(event("t2")).fit(&table).unwrap();
        assert_warns(found.warnings(), &[name, "`order` is possibly infinite"]);
        assert!(found.margins().iter().flat_map(|margin| &margin.coefficients).all(|c| c.p.is_none()));
        assert_eq!(
            (found.edges()[0].status, found.edges()[1].tau.se.is_some()),
            (EdgeStatus::Boundary, name == "t1")
        );
        assert!(found.survival(&table, &[50.0]).is_err() && !found.to_string().contains("NaN"));
    }
}

#[test]
fn identical_events_have_no_optimum() {
    let table = preset("paper-2").simulate(150, 1).unwrap();
    for (source, edge) in [("death", "t2,death"), ("t1", "t1,t2|death")] {
        let copy =
            derived(&derived(&table, "t2", source, |_, x| x), "t2_time", &format!("{source}_time"), |_, x| x);
        for name in ["auto", "clayton", "gumbel", "frank", "gaussian"] {
            let model = Model::new(event("death")).event(event("t1")).event(event("t2"));
            let error =
                model.candidates(metic::Catalog::new().candidates(name).unwrap()).fit(&copy).unwrap_err();
            assert!(!error.is_bad_input() && error.to_string().contains(edge), "{name}: {error}");
        }
    }
}

#[test]
fn doubtful_censoring_is_noted() {
    let table = derived(&colon(), "fate", "death", |row, x| ["alive", ["dead", "died"][row % 2]][x as usize]);
    let death = Event::new("death", "death_days").status("fate").event_value("dead");
    let model = Model::new(death).event(Event::new("recurrence", "recurrence_days").status("recurrence"));
    assert_warns(model.fit(&table).unwrap().warnings(), &["`death`", "censored: `alive`, `died`"]);
    let untimed = fit(&edited(&colon(), "recurrence_days", 1, "")).unwrap();
    assert_warns(untimed.warnings(), &["`recurrence` is censored without a time in 1 row", "biases"]);
}

#[test]
fn logical_columns_count_as_numbers_in_arithmetic() {
    let table = derived(&colon(), "sex", "sex", |_, x| ["FALSE", "TRUE"][x as usize]);
    let model = colon_model("I(sex * age)");
    assert_same(&model.fit(&table).unwrap(), &model.fit(&colon()).unwrap(), 0.0);
}
