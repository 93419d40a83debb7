//! Files as people bring them, which must give the clean file's result.

use std::io::Write;

use approx::assert_abs_diff_eq;
use metic::copula::{Clayton, Frank, Independence};
use metic::io::TableReader;
use metic::predict::CrossValidation;
use metic::{Catalog, Edge, EdgeStatus, Event, Fit, Model, Structure, Table, WarningKind};

use crate::common::*;

fn fit(table: &Table) -> metic::Result<Fit> {
    field_model("arm + age").fit(table)
}

fn clean() -> Fit {
    fit(&field("base.csv")).unwrap()
}

fn loaded(fit: &Fit) -> Fit {
    Fit::load(&fit.save().unwrap(), &Catalog::new()).unwrap()
}

fn text(name: &str) -> String {
    std::fs::read_to_string(path(&format!("tests/data/field/{name}"))).unwrap()
}

fn risks(fit: &Fit, table: &Table) -> Vec<Option<f64>> {
    fit.landmark_survival(table, 365.0, &[730.0]).unwrap().values.iter().map(|x| x.value.estimate).collect()
}

#[test]
fn a_history_is_censored_at_its_own_time() {
    let (fit, history) = (clean(), field("history.csv"));
    // With both events censored, the ratio is one of two values of Clayton's CDF.
    let alpha = fit.edges()[0].parameter.estimate.unwrap();
    let survival = |event: usize, time: f64| {
        fit.survival(&history, &[time]).unwrap().values[event].value.estimate.unwrap()
    };
    let cdf = |u: f64, v: f64| (u.powf(-alpha) + v.powf(-alpha) - 1.0).powf(-1.0 / alpha);
    for (found, time) in risks(&fit, &history).into_iter().zip([10.0, 100.0, 365.0]) {
        let u = survival(0, time);
        assert_abs_diff_eq!(
            found.unwrap(),
            cdf(u, survival(1, 730.0)) / cdf(u, survival(1, 365.0)),
            epsilon = 1e-12
        );
    }
    assert_warns(
        &fit.landmark_survival(&history, 365.0, &[730.0]).unwrap().warnings,
        &["before the landmark", "2 rows"],
    );
    refusal(
        fit.landmark_survival(&edited(&history, "rtime", 1, "-5"), 365.0, &[730.0]),
        &["row 2", "negative"],
    );
    let unknown_fate = csv("arm,age,rtime,rel,dtime,death\nA,60,100,0,100,\nA,60,100,0,400,\nA,60,100,0,,\n");
    let expected = risks(&fit, &history)[1];
    assert_eq!(risks(&fit, &unknown_fate), [None, expected, expected]);
}

#[test]
fn cross_validation_keeps_censoring_times_too() {
    let (base, model) = (field("base.csv"), field_model(""));
    let relapsed = base.numbers("rel").unwrap();
    let table =
        derived(&base, "rtime", "rtime", |row, x| if relapsed[row] == 0.0 && row % 2 == 0 { 1.0 } else { x });
    let found = CrossValidation::new(365.0, &[730.0]).run(&model, &table).unwrap();
    let [rows, survival] = ["row", "survival"].map(|name| found.predictions.numbers(name).unwrap());
    let times = table.numbers("rtime").unwrap();
    let blank: Vec<usize> = (0..found.subjects).filter(|&k| times[rows[k] as usize - 1] == 1.0).collect();
    assert!(blank.len() > 20);
    // A history that ends before any event adds nothing to the covariates.
    for k in blank {
        assert_abs_diff_eq!(survival[k], survival[2 * found.subjects + k], epsilon = 1e-12);
    }
}

#[test]
fn a_value_matches_one_code() {
    let deaths = |codes: [&str; 3], value: &str| {
        let table = derived(&field("base.csv"), "fate", "death", |row, x| {
            codes[if x == 1.0 { 0 } else { 1 + row % 2 }]
        });
        let death = Event::new("death", "dtime").status("fate");
        let death = if value.is_empty() { death } else { death.event_value(value) };
        field_model_with(death, "").fit(&table).map(|fit| fit.margins()[1].events)
    };
    let cases = [
        (["F", "N", "N"], "F"),
        (["1", "T", "0"], "1"),
        (["D", "d", "A"], "D"),
        (["250.10", "250.1", "A"], "250.10"),
        (["TRUE", "FALSE", "FALSE"], "1"),
        (["Dead", "alive", "Alive"], "DEAD"),
        (["Y", "N", "no"], ""),
    ];
    for (codes, value) in cases {
        assert_eq!(deaths(codes, value), Ok(93), "{codes:?}");
    }
    refusal(deaths(["N", "R", "X"], "F"), &["never occurs"]);
    refusal(deaths(["T", "Y", "N"], "1"), &["could be any of"]);
    refusal(deaths(["Y", "F", "N"], ""), &["may be different outcomes"]);

    let fit = field_model_with(Event::new("death", "dtime").status("fate").event_value("F"), "")
        .fit(&field("codes.csv"));
    assert!(risks(&loaded(&fit.unwrap()), &csv("rtime,rel,dtime,fate\n90,1,300,N\n"))[0].is_some());
}

#[test]
fn several_values_can_be_the_event() {
    let model =
        |values: &[&str]| field_model_with(field_death().event_values(values.iter().copied()), "arm + age");
    let found = crate::common::model(&model(&["1", "2"]).to_toml()).fit(&field("status012.csv")).unwrap();
    assert_same(&found, &clean(), 0.0);
    assert_eq!(risks(&loaded(&found), &field("status012.csv")), risks(&clean(), &field("base.csv")));
    assert_doubts(
        &model(&["1", "2", "3"]).fit(&field("status012.csv")).unwrap(),
        WarningKind::StatusCodes,
        &["`3`"],
    );
}

#[test]
fn a_level_is_found_from_its_own_cell() {
    let survival =
        |fit: &Fit, table: &Table| fit.survival(table, &[500.0]).map(|found| found.values[0].value);
    let fit = loaded(&field_model("factor(code)").fit(&field("codes.csv")).unwrap());
    let expected = survival(&fit, &csv("code\n250.10\nV10\n"));
    assert_eq!(survival(&fit, &field("codes-new.csv")), expected);
    assert_eq!(
        survival(&fit, &Table::new().with_text("code", ["1", "250.10"]).unwrap().select(&[1]).unwrap()),
        expected
    );
    assert_ne!(survival(&fit, &csv("code\n250.1\n")), expected);
    refusal(survival(&fit, &csv("code\n250.100\n")), &["`250.1`, `250.10`"]);
    // The reader cuts a file of this size into parts.
    let large =
        csv(&format!("code,pad\n{}250.10,0\n", format!("250.1,{}\n", "1".repeat(100)).repeat(12_000)));
    assert_eq!(survival(&fit, &large.select(&[12_000]).unwrap()), expected);

    let fit = field_model("male + factor(site)").fit(&field("bool.csv")).unwrap();
    assert_eq!(survival(&fit, &field("bool-new.csv")), survival(&fit, &csv("male,site\nTrue,1\n")));
    refusal(survival(&fit, &csv("male,site\nN,1\n")), &["`N` was not in the fit"]);
}

#[test]
fn canonically_equal_text_is_one_level() {
    let forms = ["Zürich", "Zu\u{308}rich", "Bern"];
    let fit =
        field_model("x").fit(&derived(&field("base.csv"), "x", "age", |row, _| forms[row % 3])).unwrap();
    assert_eq!(fit.margins()[0].coefficients.iter().map(|c| &c.term).collect::<Vec<_>>(), ["x=Zürich"]);
    let [a, b] = [0, 1].map(|k| fit.survival(&csv(&format!("x\n{}\n", forms[k])), &[500.0]).unwrap());
    assert_eq!(a, b);
}

#[test]
fn a_covariate_named_tau_is_not_kendalls() {
    let fit = field_model("").edge_formula("tau").fit(&field("codes.csv")).unwrap();
    refusal(fit.test("death,rel[tau]"), &["death,rel[`tau`]", "death,rel[(tau)]"]);
    let contrast = |hypothesis: &str| fit.test(hypothesis).unwrap().contrasts[0].estimate;
    assert_eq!(contrast("rel,death[`tau`]"), fit.edges()[0].coefficients[1].estimate);
    assert_eq!(contrast("rel,death[(tau)]"), fit.edges()[0].tau.estimate);
}

#[test]
fn cases_alone_give_no_score() {
    let found = CrossValidation::new(365.0, &[909.0, 910.0, 2000.0])
        .run(&field_model("arm"), &field("study-end.csv"));
    let scored: Vec<_> =
        found.unwrap().scores[..3].iter().map(|x| (x.auc.is_some(), x.brier.is_some())).collect();
    assert_eq!(scored, [(true, true), (false, false), (false, false)]);
}

#[test]
fn follow_up_without_the_event_ends_at_the_terminal_time() {
    let found = fit(&field("cens-after-death.csv")).unwrap();
    assert_same(&found, &clean(), 0.0);
    assert_doubts(&found, WarningKind::FollowUpPastTerminal, &["103 subjects", "`rtime`"]);
    assert_eq!(risks(&found, &field("cens-after-death.csv")), risks(&found, &field("base.csv")));
}

#[test]
fn single_precision_in_one_column_changes_nothing() {
    let years = |table: &Table, name: &str, cell: &dyn Fn(f64) -> String| {
        derived(table, name, name, |_, x| cell(x / 365.25))
    };
    let seven_digits =
        years(&years(&field("base.csv"), "dtime", &|x| format!("{x:.6e}")), "rtime", &|x| x.to_string());
    for table in [field("float32.csv"), seven_digits] {
        let found = fit(&table).unwrap();
        assert_same(&found, &clean(), 1e-10);
        assert_eq!(found.warnings(), [""; 0]);
        assert!(found.landmark_survival(&table, 2.0, &[3.0]).is_ok());
    }
    let seconds = edited(&edited(&field("base.csv"), "rtime", 0, "2000001"), "dtime", 0, "2000000");
    refusal(fit(&seconds), &["after the terminal time"]);
}

fn myeloid() -> Model {
    let death = Event::new("death", "futime").status("death");
    Model::new(death).event(Event::new("response", "crtime"))
}

#[test]
fn a_boundary_edge_counts_alike_in_every_aic() {
    let [boundary, independent] = [Clayton.into(), Independence.into()].map(|family| {
        myeloid().edge_formula("trt").candidates([family]).fit(&read("data/myeloid.csv")).unwrap()
    });
    let edge_aic = |fit: &Fit| fit.edges()[0].candidates[0].aic.unwrap();
    assert_eq!((boundary.edges()[0].status, boundary.parameters()), (EdgeStatus::Boundary, 2));
    let gap = boundary.aic().unwrap() - independent.aic().unwrap();
    assert_abs_diff_eq!(gap, edge_aic(&boundary) - edge_aic(&independent), epsilon = 1e-8);
}

#[test]
fn a_formula_that_no_edge_uses_costs_no_rows() {
    let table = read("data/myeloid.csv");
    let table = derived(&table, "gappy", "futime", |row, _| if row % 4 == 0 { f64::NAN } else { row as f64 });
    let own = |event: &str| Edge::new(event, "death").family(Frank).formula("1");
    let two = myeloid().edge_formula("gappy").edge(own("response"));
    let three = two.clone().event(Event::new("relapse", "rltime")).edge(own("relapse"));
    for model in [two, three.clone().truncate(1)] {
        let fit = model.fit(&table).unwrap();
        assert_eq!((loaded(&fit).subjects(), fit.model().fit(&table).unwrap().subjects()), (646, 646));
    }
    assert_eq!(three.candidates([Frank.into()]).fit(&table).unwrap().subjects(), 484);
}

#[test]
fn comments_above_the_header_are_titles() {
    let body = "id,time,arm\n1,5,a\n2,7,b\n";
    let many = "# a \"note, and; more\n".repeat(100);
    for comments in ["#id,days,group\n#1,1,1\n", "# one\n\n#two\n", many.as_str()] {
        assert_eq!(csv(&format!("{comments}{body}")).names(), ["id", "time", "arm"], "{comments}");
        let marked = csv(&format!("{comments}#{body}"));
        assert_eq!((marked.names()[0].as_str(), marked.rows()), ("#id", 2), "{comments}");
    }
    assert_eq!(csv("#,time\n#1,5\n#2,7\n").rows(), 2);
    let table = field("comment-lines.txt");
    assert_eq!(table.numbers("AGE"), field("base.csv").numbers("age"));
    refusal(table.numbers("ARM"), &["line 6"]);
}

#[test]
fn missing_codes_can_be_listed() {
    let with = |name: &str, codes: &[&str]| {
        TableReader::new().missing(codes.iter().copied()).read_from(text(name).as_bytes()).unwrap()
    };
    let gaps =
        |table: &Table, name: &str| table.text(name).unwrap().iter().filter(|cell| cell.is_empty()).count();
    refusal(field("missing-words.txt").numbers("DFS_MONTHS"), &["[Not Available]", "--missing"]);
    let words = with("missing-words.txt", &["[Not Available]"]);
    assert_eq!(words.numbers("DFS_MONTHS").unwrap().iter().filter(|x| x.is_nan()).count(), 14);
    assert_eq!(gaps(&with("age999.csv", &["-99", "999.0"]), "age"), 10);
    assert_eq!(
        [gaps(&field("region-na.csv"), "region"), gaps(&with("region-na.csv", &[]), "region")],
        [66, 0]
    );
}

#[test]
fn dates_count_days_from_the_origin() {
    let model = crate::common::model(&field_model("arm + age").origin("start").to_toml());
    let written = |format: &dyn Fn(&str, &str, &str) -> String| {
        ["rtime", "dtime", "start"].iter().fold(field("dates.csv"), |table, name| {
            let cells = table.text(name).unwrap();
            with_cells(&table, name, cells.iter().map(|date| format(&date[..4], &date[5..7], &date[8..])))
        })
    };
    let name =
        |month: &str| &"JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"[3 * month.parse::<usize>().unwrap() - 3..][..3];
    let tables = [
        field("dates.csv"),
        written(&|y, m, d| format!("{y}-{m}-{d}T00:00:00Z")),
        written(&|y, m, d| format!("{d}.{m}.{y}")),
        written(&|y, m, d| format!("{m}/{d}/{y} 12:00")),
        written(&|y, m, d| format!("{d}{}{y}", name(m))),
    ];
    for table in &tables {
        assert_same(&model.fit(table).unwrap(), &clean(), 0.0);
    }
    let fit = loaded(&model.fit(&tables[0]).unwrap());
    assert_eq!(risks(&fit, &tables[2]), risks(&clean(), &field("base.csv")));
    assert_eq!(risks(&fit, &field("history.csv")), risks(&clean(), &field("history.csv")));
    let scores = |model: &Model, table: &Table| {
        CrossValidation::new(365.0, &[730.0]).run(model, table).unwrap().scores
    };
    assert_eq!(scores(&model, &tables[2]), scores(&field_model("arm + age"), &field("base.csv")));

    assert_doubts(
        &model.fit(&edited(&tables[0], "start", 0, "")).unwrap(),
        WarningKind::RowsMissing,
        &["`start`"],
    );
    refusal(field_model("").fit(&tables[0]), &["is a date", "--origin"]);
    refusal(model.fit(&written(&|y, m, _| format!("01/{m}/{y}"))), &["day or the month first"]);
    refusal(model.fit(&written(&|y, m, d| format!("{d}/{m}/{}", &y[2..]))), &["cannot be read as a date"]);
    refusal(model.fit(&edited(&tables[2], "dtime", 3, "12.31.2019")), &["`dtime`", "has the day first"]);
    refusal(model.fit(&edited(&tables[0], "dtime", 3, "2019-02-30")), &["row 4", "2019-02-30"]);
    refusal(field_model("").origin("age").fit(&field("base.csv")), &["`age`", "every time is a number"]);
}

#[test]
fn gzip_changes_nothing() {
    let packed = |bytes: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    let read = |bytes: &[u8]| TableReader::new().read_from(bytes);
    for name in ["base.csv", "comment-lines.txt", "uncalculated.xlsx"] {
        let bytes = std::fs::read(path(&format!("tests/data/field/{name}"))).unwrap();
        assert_eq!(read(&[packed(&bytes[..900]), packed(&bytes[900..])].concat()), Ok(field(name)));
    }
    let whole = packed(text("base.csv").as_bytes());
    refusal(read(&whole[..whole.len() - 9]), &["cut off"]);
    refusal(read(&packed(&whole)), &["compressed twice"]);
    refusal(read(&packed(b"X\n\0\0\0\x03")), &[".rds", "write.csv"]);
    refusal(read(&packed(&vec![b'1'; 20_000_000])), &["too many bytes in one line"]);
}

fn udca(formula: &str, events: &[&str]) -> Model {
    let model = Model::new(Event::new("death", "futime").status("death").formula(formula));
    events.iter().fold(model, |model, name| model.event(Event::new(*name, *name).formula(formula)))
}

#[test]
fn an_edge_without_a_maximum_leaves_the_rest() {
    let table = field("udca.csv");
    for formula in ["", "trt"] {
        let fit = loaded(&udca(formula, &["hprogress", "enceph"]).fit(&table).unwrap());
        assert_doubts(&fit, WarningKind::NoMaximum, &["hprogress,enceph|death", "negative"]);
        let last = &fit.edges()[2];
        assert_eq!(
            (last.status, last.tau.estimate, fit.log_likelihood()),
            (EdgeStatus::Boundary, None, None)
        );
        let truncated = udca(formula, &["hprogress", "enceph"]).truncate(1).fit(&table).unwrap();
        assert_same(&fit, &truncated, 0.0);
        let survival = |fit: &Fit| fit.survival(&table, &[900.0]).unwrap().values[0].value.estimate.unwrap();
        assert_eq!(survival(&fit), survival(&truncated));
        assert!(
            fit.landmark_survival(&table, 100.0, &[900.0]).is_err() && fit.to_string().contains("No maximum")
        );
    }
    let fit = field_model("arm + age").fit(&field("one-event.csv")).unwrap();
    assert_doubts(&fit, WarningKind::NoMaximum, &["rel,death", "nonterminal margin"]);
    let on_death = |fit: &Fit| fit.margins()[1].coefficients[0].se.unwrap();
    assert_abs_diff_eq!(on_death(&fit), on_death(&clean()), epsilon = 1e-12);
    assert_eq!(fit.margins()[0].coefficients[0].estimate, None);
}

#[test]
fn an_automatic_structure_names_the_edges_that_failed() {
    let model = udca("", &["hprogress", "enceph", "varices"]).candidates([Frank.into()]).truncate(2);
    let fit = model.structure(Structure::Auto).fit(&field("udca.csv")).unwrap();
    assert_doubts(&fit, WarningKind::CandidateFailed, &["hprogress,enceph|death", "ranked last"]);
}

#[test]
fn too_many_predictions_are_refused_before_the_work() {
    let table = Table::new().with_numbers("x", vec![0.0; 2_000_000]).unwrap();
    let fit = field_model("").fit(&field("base.csv")).unwrap();
    refusal(loaded(&fit).survival(&table, &vec![1.0; 2_000_000]), &["more memory", "fewer rows or times"]);
}
