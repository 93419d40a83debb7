//! Data that can be fitted, but probably not as the user means.

use metic::WarningKind::*;
use metic::predict::CrossValidation;
use metic::{Catalog, Event, Fit, FitOptions, Table, WarningKind};

use crate::common::*;

fn fit(table: &Table) -> Fit {
    field_model("arm + age").fit(table).unwrap()
}

#[track_caller]
fn assert_quiet(fit: &Fit, kind: WarningKind) {
    assert!(!fit.warning_kinds().contains(&kind), "{:?}", fit.warnings());
}

/// The clean table with a covariate `x` made from each row's number and age.
fn with_x<T: ToString>(formula: &str, cell: impl Fn(usize, f64) -> T) -> Fit {
    field_model(formula).fit(&derived(&field("base.csv"), "x", "age", cell)).unwrap()
}

#[test]
fn clean_data_raise_no_doubt() {
    assert_eq!(
        field_model("arm + age + sex + factor(stage)").fit(&field("base.csv")).unwrap().warnings(),
        [""; 0]
    );
    assert_eq!(model_file("data/colon.toml").fit(&read("data/colon.csv")).unwrap().warning_kinds(), [Misfit]);
}

#[test]
fn a_status_named_for_censoring() {
    let with_name = |name: &str, value: Option<&str>| {
        let death = value.into_iter().fold(Event::new("death", "dtime").status(name), Event::event_value);
        field_model_with(death, "arm + age")
            .fit(&derived(&field("base.csv"), name, "death", |_, x| 1.0 - x))
            .unwrap()
    };
    for name in ["OS_CNSR", "censored", "os.cens", "isCensored", "CNSR1", "alive", "event_free"] {
        assert_doubts(&with_name(name, None), CensoringFlag, &[name, "107 subjects", "=0"]);
    }
    for name in ["uncensored", "not_censored", "census_death", "dead_or_alive"] {
        assert_quiet(&with_name(name, None), CensoringFlag);
    }
    let stated = with_name("OS_CNSR", Some("0"));
    assert_same(&stated, &fit(&field("base.csv")), 0.0);
    assert_quiet(&stated, CensoringFlag);
    let words = field_model_with(Event::new("death", "dtime").status("censored"), "");
    assert_doubts(&words.fit(&field("censored-yesno.csv")).unwrap(), CensoringFlag, &["`censored`"]);
}

#[test]
fn an_event_that_includes_death() {
    let first_day_counted = derived(&field("pfs.csv"), "dtime", "dtime", |_, x| x + 1.0);
    assert_doubts(&fit(&first_day_counted), EventIncludesTerminal, &["41 subjects"]);
    assert_doubts(
        &fit(&field("pfs.csv")),
        EventIncludesTerminal,
        &["41 subjects", "`rtime`", "progression-free"],
    );
    assert_doubts(&fit(&edited(&field("pfs.csv"), "rel", 0, "0")), EventIncludesTerminal, &["41 subjects"]);
}

#[test]
fn follow_up_that_ends_at_the_event() {
    let (table, relapsed) =
        (field("competing.csv"), field("competing.csv").numbers("rel").unwrap().into_owned());
    assert_doubts(
        &fit(&derived(&table, "dtime", "dtime", |row, x| x + 30.0 * relapsed[row])),
        FollowUpEndsAtEvent,
        &["97 of the 97"],
    );
    assert_doubts(&fit(&field("competing.csv")), FollowUpEndsAtEvent, &["97 of the 97", "`dtime`"]);
}

#[test]
fn coarse_times_explain_times_that_coincide() {
    let yearly = |table: &Table, name: &str| derived(table, name, name, |_, x| (x / 365.0).ceil());
    assert_eq!(fit(&yearly(&yearly(&field("base.csv"), "rtime"), "dtime")).warning_kinds(), [Ties]);
}

#[test]
fn levels_that_differ_in_form_alone() {
    let typo = field_model("arm + age + weight").fit(&field("level-typo.csv")).unwrap();
    assert_doubts(&typo, SimilarLevels, &["`arm`", "`CONTROL` (1 row)", "`control` (41 rows)"]);
    for pair in [
        ["non-smoker", "Non smoker"],
        ["St. Mary", "St Mary"],
        ["5-FU", "5FU"],
        ["Zürich", "Zurich"],
        ["a_b", "ａ b"],
    ] {
        assert_doubts(&with_x("x", |row, _| pair[row % 2]), SimilarLevels, &pair);
    }
    for pair in [["A+", "A-"], ["<40", ">40"], ["A", "A-"], ["dose 1.5", "dose 15"], ["ER-PR+", "ER+PR-"]] {
        assert_quiet(&with_x("factor(x)", |row, _| pair[row % 2]), SimilarLevels);
    }
    let one_number = with_x("factor(x)", |row, _| ["250.1", "250.10", "410"][row % 3]);
    assert_doubts(&one_number, SimilarLevels, &["`250.1` (", "`250.10` (", "different levels"]);
}

#[test]
fn terms_on_a_handful_of_events() {
    let fit = field_model("rare").fit(&field("codes.csv")).unwrap();
    assert_doubts(&fit, SparseTerm, &["Margin death", "`rare=b` (1 event)"]);
    assert_doubts(
        &with_x("x", |row, _| if row < 2 { "a" } else { "b" }),
        SparseTerm,
        &["reference `x=a` (2 events)"],
    );
    assert_doubts(&with_x("x", |row, age| if row < 2 { age } else { 0.0 }), SparseTerm, &["`x` (2 events)"]);
    assert_doubts(&with_x("x", |row, _| u8::from(row >= 2)), SparseTerm, &["`x` (2 events)"]);
    let on_edge = field_model("").edge_formula("rare").fit(&field("codes.csv")).unwrap();
    assert_doubts(&on_edge, SparseTerm, &["Edge rel,death", "`rare=b` (1 subject)"]);
}

#[test]
fn an_edge_on_a_handful_of_subjects() {
    for formula in ["", "arm + age"] {
        let fit = field_model(formula).fit(&field("one-event.csv")).unwrap();
        assert_doubts(&fit, SparseEdge, &["`rel`", "`death`", "1 subject"]);
    }
}

#[test]
fn rows_left_out_by_their_outcome() {
    assert_doubts(&fit(&field("death-time-only-dead.csv")), LeftOutByOutcome, &["107 rows", "`dtime`"]);
    assert_doubts(&fit(&field("status-1blank.csv")), LeftOutByOutcome, &["107 rows", "`death` is empty"]);
    let base = field("base.csv");
    let [died, relapsed] = ["death", "rel"].map(|name| base.numbers(name).unwrap());
    let without_age = |lost: &dyn Fn(usize) -> bool| {
        fit(&derived(&base, "age", "age", |row, x| if lost(row) { f64::NAN } else { x }))
    };
    assert_doubts(
        &without_age(&|row| died[row] == 1.0 && row % 3 == 0),
        LeftOutByOutcome,
        &["`age`", "`death`"],
    );
    assert_eq!(without_age(&|row| row % 4 == 0).warning_kinds(), [RowsMissing]);
    let late =
        derived(&base, "rtime", "rtime", |row, x| if relapsed[row] == 1.0 && row < 20 { 9000.0 } else { x });
    let dropped = field_model("").fit_with(&late, &FitOptions::new().drop_invalid(true)).unwrap();
    assert_doubts(&dropped, LeftOutByOutcome, &["`rtime` is after the terminal time"]);
}

#[test]
fn times_in_different_units() {
    assert_doubts(
        &fit(&field("months-days.csv")),
        TimeUnits,
        &["103 subjects", "`dtime` is about 30.4 times `rtime`"],
    );
    let whole_months = derived(&field("base.csv"), "rtime", "rtime", |_, x| (x / 30.44).ceil());
    assert_doubts(&fit(&whole_months), TimeUnits, &["`dtime` is about"]);
    let relapsed = field("base.csv").numbers("rel").unwrap().into_owned();
    let last_visit =
        |row: usize, x: f64| x * if relapsed[row] == 1.0 { 1.0 } else { 1.0 - 0.03 * (row % 7) as f64 };
    assert_doubts(
        &fit(&derived(&field("months-days.csv"), "rtime", "rtime", last_visit)),
        TimeUnits,
        &["`dtime` is about"],
    );
    let years = derived(&field("base.csv"), "dtime", "dtime", |_, x| x / 7.0);
    let dropped = field_model("").fit_with(&years, &FitOptions::new().drop_invalid(true)).unwrap();
    assert_doubts(&dropped, TimeUnits, &["`rtime` is about 7.0 times `dtime`"]);
}

#[test]
fn subjects_with_several_rows() {
    let table = field("dup-randid.csv");
    assert_doubts(&fit(&table), RepeatedSubjects, &["`RANDID`", "200 values"]);
    let unnamed = with_cells(&table, "RANDID", 0..600);
    for name in ["patnr", "MRN", "Subject No.", "biobank_id"] {
        let renamed = with_cells(&unnamed, name, table.text("RANDID").unwrap());
        assert_doubts(&fit(&renamed), RepeatedSubjects, &[name, "200 values"]);
    }
    assert_doubts(&fit(&unnamed), RepeatedSubjects, &["repeat those of another row"]);
    for name in ["site_id", "steroid", "case.id"] {
        assert_quiet(
            &fit(&with_cells(&field("base.csv"), name, (0..200).map(|row| row % 40))),
            RepeatedSubjects,
        );
    }
}

#[test]
fn codes_far_outside_the_other_values() {
    assert_doubts(&fit(&field("age999.csv")), FarValue, &["`age` is 999 in 10 rows", "--missing"]);
    for code in [-99.0, -9.0, -1.0, 888.0, 999.9, 99999.0, 6000.0] {
        let found = with_x("x", |row, age| if row % 50 == 0 { code } else { age });
        assert_doubts(&found, FarValue, &[&format!("`x` is {code} in 4 rows")]);
    }
    let unknown = |row: usize, _| if row.is_multiple_of(11) { 9 } else { row % 2 };
    assert_doubts(&with_x("x", unknown), FarValue, &["`x` is 9"]);
    assert_quiet(&with_x("factor(x)", unknown), FarValue);
    assert_quiet(&with_x("x", |row, age| if row % 50 == 0 { 99.0 } else { age }), FarValue);
    assert_quiet(&with_x("x", |row, _| row as f64 % 3.0 - 1.0), FarValue);

    let saved = Fit::load(&fit(&field("base.csv")).save().unwrap(), &Catalog::new()).unwrap();
    let found = saved.survival(&csv("arm,age\nA,90\nA,999\n"), &[100.0]).unwrap();
    assert_eq!(found.warning_kinds, [FarValue]);
    assert_warns(&found.warnings, &["`age`", "1 row: line 3"]);
}

#[test]
fn an_outcome_among_the_covariates() {
    let model =
        metic::Model::new(field_death().formula("rel")).event(Event::new("rel", "rtime").status("rel"));
    assert_doubts(&model.fit(&field("base.csv")).unwrap(), OutcomeAsCovariate, &["`rel`", "time zero"]);
}

#[test]
fn formulas_that_were_never_calculated() {
    let fit = colon_model("age").fit(&field("uncalculated.xlsx")).unwrap();
    assert_doubts(&fit, UncalculatedFormulas, &["`age`", "93 formulas"]);
}

#[test]
fn doubts_reach_json_saved_fits_and_cross_validation_once() {
    let (table, fit) = (field("pfs.csv"), fit(&field("pfs.csv")));
    let json: serde_json::Value =
        serde_json::from_str(&fit.to_json(&fit.baselines(&[1e6]).unwrap(), &[]).unwrap()).unwrap();
    assert_eq!(
        json["warning_kinds"],
        serde_json::json!(["event_includes_terminal", "misfit", "time_out_of_range", "time_out_of_range"])
    );
    let saved = fit.save().unwrap();
    let kinds = |text: &str| Fit::load(text, &Catalog::new()).unwrap().warning_kinds().to_vec();
    assert_eq!(kinds(&saved), [EventIncludesTerminal, Misfit]);
    assert_eq!(kinds(&saved.replace("event_includes_terminal", "from_a_later_version")), [Other, Misfit]);
    let evaluation = CrossValidation::new(365.0, &[730.0]).run(fit.model(), &table).unwrap();
    assert_eq!(evaluation.warning_kinds, [EventIncludesTerminal]);
}

#[test]
fn dates_that_are_no_dates() {
    let (dates, model) = (field("dates.csv"), field_model("").origin("start"));
    let serial = with_cells(
        &dates,
        "dtime",
        field("base.csv").numbers("dtime").unwrap().iter().map(|days| days + 42_000.0),
    );
    assert_doubts(&model.fit(&serial).unwrap(), TimeUnits, &["`dtime` holds numbers", "serial dates"]);
    for (name, date) in [("start", "1970-01-01"), ("dtime", "9999-12-31")] {
        assert_doubts(&model.fit(&edited(&dates, name, 2, date)).unwrap(), FarValue, &["1 row", "row 3"]);
    }
    assert_eq!(model.fit(&dates).unwrap().warnings(), [""; 0]);
}

#[test]
fn a_listed_code_that_is_also_an_event_time() {
    let table =
        metic::io::TableReader::new().missing(["NA", "44"]).read_path(path("data/myeloid.csv")).unwrap();
    let model = metic::Model::new(Event::new("death", "futime").status("death"))
        .event(Event::new("response", "crtime"));
    assert_doubts(&model.fit(&table).unwrap(), NoStatusColumn, &["`crtime`", "`44`", "never having it"]);
}
