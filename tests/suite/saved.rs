//! Saved fits.

use std::io::{Read, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use metic::copula::{Frank, Independence};
use metic::simulate::Distribution;
use metic::{Catalog, Estimate, Fit, Model, Table};
use serde_json::Value;

use crate::common::*;
use crate::widths;

fn load(text: &str) -> metic::Result<Fit> {
    Fit::load(text, &Catalog::new())
}

/// Every later version must open this file, and give these numbers.
#[test]
fn format_1_opens() {
    let fit = load(&metic::io::read_text(path("tests/data/fit-format-1.json")).unwrap()).unwrap();
    let (table, expected) =
        (read("data/myeloid.csv").select(&[0, 1, 2]).unwrap(), read("tests/data/fit-format-1.csv"));
    let found = [fit.landmark_survival(&table, 100.0, &[300.0, 600.0]), fit.survival(&table, &[37.0, 600.0])]
        .map(|found| found.unwrap().to_table(&fit, "survival").unwrap());
    for name in ["survival", "lower", "upper"] {
        // The fit does not determine one subject's response, and empty cells must stay empty.
        let column = |table: &Table| {
            table
                .numbers(name)
                .unwrap()
                .iter()
                .map(|&x| if x.is_nan() { -1.0 } else { x })
                .collect::<Vec<_>>()
        };
        approx::assert_abs_diff_eq!(
            found.each_ref().map(column).concat()[..],
            column(&expected)[..],
            epsilon = 1e-6
        );
    }
    assert_eq!(
        fit.edges().iter().map(|edge| edge.family.as_str()).collect::<Vec<_>>(),
        ["gumbel", "clayton", "frank"]
    );
    assert_eq!(fit.warning_kinds(), vec![metic::WarningKind::Other; fit.warnings().len()]);
    assert_eq!((fit.subjects(), fit.edges()[0].status), (130, metic::EdgeStatus::Boundary));
}

/// Likewise. The first has a spline and a digest. The second has strata, weights, a typed family and packed baselines.
#[test]
fn format_2_opens() {
    let subject = csv("rx,age,z1,z2\nObs,60,0.1,1\n");
    let predicted = |name: &str, time: f64| {
        let fit = load(&metic::io::read_text(path(name)).unwrap()).unwrap();
        let values = fit.survival(&subject, &[time]).unwrap().values.into_iter().map(|found| found.value);
        values.flat_map(|value| [value.estimate, value.lower, value.upper]).flatten().collect::<Vec<_>>()
    };
    let expected = [0.563_804_708, 0.377_157_060, 0.714_072_324, 0.690_241_170, 0.511_725_053, 0.814_543_196];
    approx::assert_abs_diff_eq!(
        predicted("tests/data/fit-format-2.json", 1000.0)[..],
        expected[..],
        epsilon = 1e-8
    );
    let expected = [0.394_167_594, 0.323_329_789, 0.026_400_054];
    approx::assert_abs_diff_eq!(
        predicted("tests/data/fit-format-2-strata.json", 0.5)[..],
        expected[..],
        epsilon = 1e-8
    );
}

/// Likewise. The first has weights and mid-ranks. The second has smooth margins, strata and `after()`.
#[test]
fn format_3_opens() {
    let subject = csv("age,node4,trt,sex,txtime\n60,1,B,m,200\n");
    for (name, expected) in [
        ("fit-format-3", &[0.485_051_765, 0.687_472_482][..]),
        (
            "fit-format-3-smooth",
            &[0.634_580_659, 0.567_002_688, 0.694_518_573, 0.614_680_139, 0.548_723_314, 0.673_940_724],
        ),
    ] {
        let fit = load(&metic::io::read_text(path(&format!("tests/data/{name}.json"))).unwrap()).unwrap();
        let values = fit.survival(&subject, &[600.0]).unwrap().values.into_iter().map(|found| found.value);
        let found: Vec<f64> =
            values.flat_map(|value| [value.estimate, value.lower, value.upper]).flatten().collect();
        approx::assert_abs_diff_eq!(found[..], expected, epsilon = 1e-8);
    }
}

#[test]
fn damage_to_packed_numbers_is_refused() {
    for (name, start) in
        [("fit-format-2", "\"excess\":{\"blocks\":[\""), ("fit-format-2-strata", "\"jumps\":\"")]
    {
        let saved = metic::io::read_text(path(&format!("tests/data/{name}.json"))).unwrap();
        let first = saved.find(start).unwrap() + start.len();
        let last = first + saved[first..].find('"').unwrap();
        for place in [first, first.midpoint(last), last - 5] {
            let other = if saved[place..].starts_with('A') { "B" } else { "A" };
            refusal(load(&[&saved[..place], other, &saved[place + 1..]].concat()), &["damaged"]);
        }
        refusal(load(&[&saved[..first.midpoint(last)], &saved[last..]].concat()), &["damaged"]);
    }
}

#[test]
fn a_fit_saved_without_its_digest_needs_its_data_for_intervals() {
    let (table, model) = (read("data/colon.csv"), colon_model("age"));
    let (fit, few) = (model.fit(&table).unwrap(), table.select(&[0, 1]).unwrap());
    let loaded = load(&fit.save_estimates().unwrap()).unwrap();
    assert_warns(
        &load(&loaded.save().unwrap()).unwrap().survival(&few, &[365.0]).unwrap().warnings,
        &["--data"],
    );
    assert_exact(&loaded.with_data(&table).unwrap(), &fit, &few, &[365.0]);
}

fn assert_widths_hold(fit: &Fit, table: &Table, rounds: usize) {
    let found = widths::compare([fit, &load(&fit.save().unwrap()).unwrap()], table, rounds);
    for (kind, found) in widths::KINDS.into_iter().zip(found) {
        assert!(found.compared > 0 && found.worst < 0.01, "{kind}: {found:?}");
        assert!(kind == "density" || found.empty * 20 < found.compared, "{kind}: {found:?}");
    }
}

#[test]
fn loaded_predictions_have_intervals_within_a_hundredth_of_the_exact_ones() {
    let ordinary = metic::io::preset("paper-1").unwrap();
    let strong = ordinary.replace("= 0.85,", "= 2.5,").replace("= 0.29,", "= 3,");
    assert_ne!(ordinary, strong);
    for truth in [ordinary, &strong].map(truth) {
        let table = truth.simulate(1500, 1).unwrap();
        assert_widths_hold(&truth.model().fit(&table).unwrap(), &table, 12);
    }
}

#[test]
fn a_loaded_fit_knows_what_an_infinite_term_leaves_undetermined() {
    let table = preset("paper-1").simulate(400, 1).unwrap();
    let table = derived(&table, "spared", "t1", |row, seen| u8::from(seen == 0.0 && row % 2 == 0));
    let model = Model::new(event("death")).event(event("t1").formula("z1 + spared")).event(event("t2"));
    let fit = model.candidates([Frank.into()]).fit(&table).unwrap();
    assert_widths_hold(&fit, &table, 12);
    let found = load(&fit.save().unwrap()).unwrap().survival(&table, &[0.5]).unwrap();
    let spared = table.numbers("spared").unwrap();
    assert!(spared.contains(&1.0));
    for entry in found.values {
        assert_eq!(entry.value.estimate.is_none(), entry.event == Some(0) && spared[entry.row - 1] == 1.0);
    }
}

/// When the last subject at risk dies, the sandwich gives that jump almost no variance.
#[test]
fn an_interval_that_is_hard_for_a_saved_fit_is_right_or_empty() {
    let truth = preset("paper-1").censoring(Distribution::Exponential { rate: 1e-9 });
    let table = truth.simulate(1000, 1).unwrap();
    let fit =
        Model::new(event("death")).event(event("t1")).candidates([Independence.into()]).fit(&table).unwrap();
    let times = table.numbers("death_time").unwrap();
    let mut order: Vec<usize> = (0..1000).collect();
    order.sort_by(|&a, &b| times[b].total_cmp(&times[a]));
    let last = |fit: &Fit, copies: usize| {
        let subjects = table.select(&vec![order[0]; copies]).unwrap();
        fit.landmark_survival(&subjects, times[order[1]], &[times[order[0]]]).unwrap()
    };
    let (exact, loaded) = (last(&fit, 1).values[0].value, last(&load(&fit.save().unwrap()).unwrap(), 1));
    let Estimate { estimate, se, lower, upper, .. } = loaded.values[0].value;
    assert_eq!(estimate, exact.estimate);
    match se {
        Some(se) => approx::assert_relative_eq!(se, exact.se.unwrap(), max_relative = 0.01),
        None => {
            assert_eq!([lower, upper], [None; 2]);
            assert_warns(&loaded.warnings, &["intervals are empty in 1 row", "saved fit"]);
        }
    }
    // So many intervals come from the digest even in memory, unless it cannot resolve them.
    assert!(exact.se.is_some() && last(&fit, 2001).values[0].value == exact);
}

#[test]
fn loaded_baselines_have_errors_within_a_hundredth_of_the_exact_ones() {
    let truth = preset("paper-1");
    let fit = truth.model().fit(&truth.simulate(2000, 1).unwrap()).unwrap();
    let times: Vec<f64> = (1..60).map(|k| 0.002 * 1.14_f64.powi(k)).collect();
    let [exact, loaded] = [&fit, &load(&fit.save().unwrap()).unwrap()]
        .map(|fit| fit.baselines(&times).unwrap().margins.concat());

    for (exact, loaded) in exact.iter().zip(&loaded) {
        assert_eq!(exact.cumulative_hazard, loaded.cumulative_hazard);
        approx::assert_relative_eq!(exact.se.unwrap(), loaded.se.unwrap(), max_relative = 0.01);
    }
}

/// Bytes as a saved fit packs them.
fn packed(bytes: &[u8]) -> String {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    STANDARD.encode(encoder.finish().unwrap())
}

fn unpacked(text: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    flate2::read::ZlibDecoder::new(&STANDARD.decode(text).ok()?[..]).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

/// Every number in order: plain, within text, or packed. Packed bytes are read as doubles from every offset.
fn numbers_in(value: &Value) -> Vec<f64> {
    match value {
        Value::Number(number) => vec![number.as_f64().unwrap()],
        Value::Array(items) => items.iter().flat_map(numbers_in).collect(),
        Value::Object(keys) => keys.values().flat_map(numbers_in).collect(),
        Value::String(text) => match unpacked(text) {
            Some(bytes) => {
                let doubles =
                    |offset: usize| bytes[offset..].as_chunks().0.iter().map(|&x| f64::from_le_bytes(x));
                (0..bytes.len().min(8)).flat_map(doubles).collect()
            }
            None => {
                let words = text.split(|c: char| !c.is_ascii_digit() && !".-e".contains(c));
                words.filter_map(|word| word.parse().ok()).collect()
            }
        },
        Value::Null | Value::Bool(_) => Vec::new(),
    }
}

/// Whether `numbers` hold `column` in any order and under any shift and scale, alone or as one of a few columns.
fn holds_column(numbers: &[f64], column: &[f64]) -> bool {
    let shape = |values: &[f64]| {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        sorted.iter().map(|x| (x - sorted[0]) / (sorted[sorted.len() - 1] - sorted[0])).collect::<Vec<_>>()
    };
    let shapes = [shape(column), shape(&column.iter().map(|x| -x).collect::<Vec<_>>())];
    let is_column = |window: &[f64]| {
        let found = shape(window);
        shapes.iter().any(|shape| shape.iter().zip(&found).all(|(a, b)| (a - b).abs() < 1e-4))
    };
    (1..=4).any(|width| {
        (0..width).any(|first| {
            let spaced: Vec<f64> = numbers.iter().copied().skip(first).step_by(width).collect();
            spaced.windows(column.len()).any(is_column)
        })
    })
}

/// Whether a saved fit shows the covariate `z1`, or the censoring times.
fn leaks(saved: &Value, table: &Table) -> bool {
    let numbers = numbers_in(saved);
    let shown = |values: &[f64]| {
        values.iter().filter(|&&x| numbers.iter().any(|number| (number - x).abs() < 1e-11 * x.abs())).count()
    };
    let [z, times, died] = ["z1", "death_time", "death"].map(|name| table.numbers(name).unwrap());
    let mean = z.iter().sum::<f64>() / z.len() as f64;
    let centred: Vec<f64> = z.iter().map(|x| x - mean).collect();
    let censored: Vec<f64> = (0..times.len()).filter(|&row| died[row] == 0.0).map(|row| times[row]).collect();
    assert!(censored.len() > 5);
    // The end of follow-up is kept, and may be one subject's censoring time.
    shown(&z) + shown(&centred) > 0
        || shown(&censored) > 1
        || [&z[..], &times[..], &censored[..]].iter().any(|column| holds_column(&numbers, column))
}

#[test]
fn a_saved_fit_holds_no_covariate_or_censoring_time() {
    let truth = preset("paper-1");
    let table = truth.simulate(60, 1).unwrap();
    let saved: Value = serde_json::from_str(&truth.model().fit(&table).unwrap().save().unwrap()).unwrap();
    assert!(!leaks(&saved, &table));

    // The search does find what is planted.
    let z = table.numbers("z1").unwrap();
    let scaled: Vec<f64> = z.iter().rev().map(|x| (0.3 - x) / 1.7).collect();
    let pack = |values: &[f64]| Value::from(packed(&postcard::to_stdvec(values).unwrap()));
    let plants = [
        z[7].into(),
        format!("a value of {} in one row", z[7]).into(),
        scaled.clone().into(),
        scaled.iter().map(|&x| vec![1.0, x]).collect(),
        pack(&scaled),
        pack(&table.numbers("death_time").unwrap()),
    ];
    for (k, plant) in plants.into_iter().enumerate() {
        assert!(leaks(&serde_json::json!([plant, saved]), &table), "plant {k}");
    }
}

/// Each text claims a vast list, and holds its start.
#[test]
fn a_packed_list_of_impossible_length_is_damage() {
    let claim = |length: usize| [postcard::to_stdvec(&length).unwrap(), vec![0; 100_000]].concat();
    let rows = |length: u32| postcard::to_stdvec(&vec![length; 1024]).unwrap();
    let lists = ["\"times\":\"", "\"events\":\"", "\"jumps\":\""].map(|start| ("fit-format-2-strata", start));
    for (name, start) in lists.into_iter().chain([("fit-format-2", "\"excess\":{\"blocks\":[\"")]) {
        let saved = metic::io::read_text(path(&format!("tests/data/{name}.json"))).unwrap();
        let first = saved.find(start).unwrap() + start.len();
        let last = first + saved[first..].find('"').unwrap();
        let overlong = [unpacked(&saved[first..last]).unwrap(), vec![0; 100_000]].concat();
        let wide_rows = [rows(1 << 20), claim(1 << 30)].concat();
        for bytes in [claim(900_000_000), claim(usize::MAX), wide_rows, overlong] {
            refusal(load(&[&saved[..first], &packed(&bytes), &saved[last..]].concat()), &["damaged"]);
        }
    }
}

#[test]
fn damaged_files_are_refused_with_the_cause() {
    let saved = metic::io::read_text(path("tests/data/fit-format-1.json")).unwrap();
    refusal(load(""), &["empty"]);
    refusal(load(&saved[..saved.len() / 2]), &["cut off"]);
    refusal(load(&saved.replace("\"format\":1", "\"format\":4")), &["newer"]);
    refusal(load("{\"subjects\": 929}"), &["not a saved fit", "--save"]);
    refusal(load("[terminal]"), &["not a saved fit"]);
    let edits = [
        ("\"jumps\":[", "\"jumps\":[-"),
        ("\"gaps\":[", "\"gaps\":[0,"),
        ("\"excess\":{\"gaps\":[0,", "\"excess\":{\"gaps\":[18446744073709551615,"),
        ("\"unit\":", "\"unit\":-"),
        ("\"error\":", "\"error\":-"),
        ("\"start\":0", "\"start\":7"),
        ("\"formula\":0", "\"formula\":9"),
        ("\"basis\":[[", "\"basis\":[[1,"),
        ("\"factor\":[[", "\"factor\":[[1,"),
        ("\"rows\":[[", "\"rows\":[[1,"),
        ("\"withheld\":[", "\"withheld\":[true,"),
        ("\"times\":[", "\"times\":[1e9,"),
    ];
    for (from, to) in edits {
        refusal(load(&saved.replacen(from, to, 1)), &["damaged"]);
    }
}

type Predicted = metic::Result<metic::predict::Predictions>;

fn assert_exact(restored: &Fit, fit: &Fit, table: &Table, times: &[f64]) {
    let calls: [&dyn Fn(&Fit) -> Predicted; 3] =
        [&|fit| fit.survival(table, times), &|fit| fit.cumulative_incidence(table, times), &|fit| {
            fit.landmark_survival(table, 0.5 * times[0], times)
        }];
    for call in calls {
        for (a, b) in call(restored).unwrap().values.iter().zip(call(fit).unwrap().values) {
            assert_eq!((a.value.estimate, a.value.se.is_some()), (b.value.estimate, b.value.se.is_some()));
            approx::assert_relative_eq!(
                a.value.se.unwrap_or(0.0),
                b.value.se.unwrap_or(0.0),
                max_relative = 1e-4
            );
        }
    }
}

#[test]
fn a_loaded_fit_with_its_data_is_exact() {
    for (folder, name) in [("simulated-four", "c-vine"), ("simulated-clayton", "pooled")] {
        let table = read(&format!("tests/data/cases/{folder}/data.csv"));
        let fit = model_file(&format!("tests/data/cases/{folder}/{name}.toml")).fit(&table).unwrap();
        let reversed = table.select(&(0..table.rows()).rev().collect::<Vec<_>>()).unwrap();
        let saved = fit.save().unwrap();
        let restored = load(&saved).unwrap().with_data(&reversed).unwrap();
        let middle = fit.medians(&table).unwrap().values.iter().find_map(|x| x.value.estimate).unwrap();
        assert_exact(&restored, &fit, &table.select(&[0, 1, 2, 3]).unwrap(), &[middle, 1.5 * middle]);
        assert_eq!((restored.to_string(), restored.save().unwrap()), (fit.to_string(), saved));
    }
}

/// It has an edge at its boundary, and a term that is infinite.
#[test]
fn format_1_takes_its_data() {
    let saved = load(&metic::io::read_text(path("tests/data/fit-format-1.json")).unwrap()).unwrap();
    let table = read("data/myeloid.csv").select(&(0..130).collect::<Vec<_>>()).unwrap();
    let (fit, restored) = (saved.model().fit(&table).unwrap(), saved.with_data(&table).unwrap());
    let errors = |fit: &Fit| {
        fit.landmark_survival(&table, 100.0, &[600.0])
            .unwrap()
            .values
            .into_iter()
            .map(|x| x.value.se.unwrap_or(-1.0))
    };
    errors(&restored)
        .zip(errors(&fit))
        .for_each(|(a, b)| approx::assert_relative_eq!(a, b, max_relative = 1e-3));
    assert!(metic::verify::fit(&restored).unwrap().passed());

    // Format 1 holds no tests and no cause-specific estimates, and its data bring them.
    let restored = restored.checked().unwrap();
    let found = |fit: &Fit| {
        let tests = fit.edges()[..2].iter().map(|edge| edge.independence.unwrap().statistic);
        tests.chain(fit.margins()[0].coefficients[0].cause_specific.unwrap().estimate).collect::<Vec<f64>>()
    };
    approx::assert_relative_eq!(found(&restored)[..], found(&fit)[..], max_relative = 1e-6);
}

#[test]
fn other_data_are_refused_by_name() {
    let truth = preset("paper-1");
    let table = derived(&truth.simulate(200, 1).unwrap(), "w", "z1", |row, _| row % 7);
    let events = Model::new(event("death").formula("z1")).event(event("t1")).event(event("t2"));
    let model =
        events.candidates([Frank.into()]).edge(metic::Edge::new("t1", "t2").given(["death"]).formula("w"));
    let saved = load(&model.fit(&table).unwrap().save().unwrap()).unwrap();
    let refused = |table: &Table, part: &str| {
        refusal(saved.clone().with_data(table), &["not the table that was fitted", part])
    };
    let rotated = |name: &str| {
        let mut cells = table.text(name).unwrap();
        cells.rotate_left(1);
        with_cells(&table, name, cells)
    };
    refused(&table.select(&(1..200).collect::<Vec<_>>()).unwrap(), "199 usable rows, not 200");
    refused(&edited(&table, "z1", 0, "0.123"), "the values of `z1`");
    refused(&derived(&table, "t1_time", "t1_time", |_, time| 0.9 * time), "the times of `t1`");
    refused(&rotated("z1"), "margin death");
    refused(&rotated("w"), "edge t1,t2|death");
    refused(&field("base.csv"), "unknown column");
}

#[test]
fn marginal_survival_is_exact_for_any_number_of_rows() {
    let truth = preset("paper-1");
    let table = truth.simulate(1500, 1).unwrap();
    let fit = truth.model().fit(&table).unwrap();
    let all = fit.survival(&table, &[0.5]).unwrap().values;
    // With the other times at zero, joint survival is marginal survival, found by a pass of its own.
    for (row, event) in [(0, 0), (700, 1), (1499, 2)] {
        let times: Vec<f64> = (0..3).map(|other| if other == event { 0.5 } else { 0.0 }).collect();
        let joint = fit.joint_survival(&table.select(&[row]).unwrap(), &times).unwrap().values[0].value;
        approx::assert_relative_eq!(
            all[3 * row + event].value.se.unwrap(),
            joint.se.unwrap(),
            max_relative = 1e-6
        );
    }
}
