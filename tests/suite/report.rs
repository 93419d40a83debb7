//! The HTML report and its plots.

use std::collections::HashSet;

use approx::assert_abs_diff_eq;
use metic::io::read_table;
use metic::io::report::Page;
use metic::{Event, Fit, FitOptions, Model, Table};

const COLON: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data/colon.csv");

fn colon() -> Table {
    read_table(COLON).unwrap()
}

fn model(names: [&str; 2], formula: &str) -> Model {
    Model::new(Event::new(names[0], "death_days").status("death").formula(formula))
        .event(Event::new(names[1], "recurrence_days").status("recurrence").formula(formula))
}

fn fit(table: &Table, formula: &str) -> Fit {
    model(["death", "recurrence"], formula).fit(table).unwrap()
}

/// `table` with other values in one numeric column.
fn edited(table: &Table, column: &str, edit: impl Fn(&mut [f64])) -> Table {
    let mut values = table.numbers(column).unwrap().into_owned();
    edit(&mut values);
    let others = table.names().iter().filter(|name| *name != column);
    let rest =
        others.fold(Table::new(), |rest, name| rest.with_text(name, table.text(name).unwrap()).unwrap());
    rest.with_numbers(column, values).unwrap()
}

fn plot<'a>(page: &'a Page, name: &str) -> &'a str {
    &page.plots().iter().find(|plot| plot.file_name == name).unwrap().svg
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start).unwrap().1.split_once(end).unwrap().0
}

/// The last value of each curve in a chart, read off its axis as a reader would.
fn last_values(svg: &str) -> Vec<f64> {
    let number = |text: &str| text.parse::<f64>().unwrap();
    let labels = svg.lines().filter(|line| line.contains("text-anchor=\"end\""));
    let grid = svg.lines().filter(|line| line.starts_with("<path d=\"M44.0 "));
    let ticks: Vec<_> = grid
        .zip(labels)
        .map(|(line, label)| (number(between(line, "M44.0 ", "H")), number(between(label, ">", "<"))))
        .collect();
    let ((bottom, _), (top, highest)) = (ticks[0], ticks[ticks.len() - 1]);
    let value = |line: &str| {
        let last = between(line, "d=\"", "\"").rsplit('V').next().unwrap();
        highest * (bottom - number(last.split('H').next().unwrap())) / (bottom - top)
    };
    svg.lines().filter(|line| line.contains("stroke-width=\"1.8\"")).map(value).collect()
}

#[track_caller]
fn assert_finite(page: &Page) {
    let html = page.html();
    assert!(!html.contains("NaN"));
    assert!(!html.split(|c: char| !c.is_ascii_lowercase()).any(|word| word == "inf"));
}

#[test]
fn the_page_is_self_contained_and_shows_the_terminals_cells() {
    let table = colon();
    let fit = fit(&table, "rx + age + nodes");
    let page = Page::new(&fit, &table).unwrap();
    let (html, text) = (page.html(), fit.to_string());
    for line in text.lines().filter(|line| line.starts_with("  rx=") || line.starts_with("  gumbel")) {
        let cells: String = line.split_whitespace().skip(1).map(|cell| format!("<td>{cell}</td>")).collect();
        assert!(html.contains(&cells), "{line}");
    }
    for words in
        ["Wald test of rx", "Reference: rx=Lev<", "ignore the selection", "rests on the copula", "[terminal]"]
    {
        assert!(html.contains(words), "{words}");
    }
    assert!(between(&html, "<aside>", "</aside>").contains("Left out 18 rows"));
    assert!(html.contains("all 911 subjects"));
    let html = html.replace("xmlns=\"http://www.w3.org/2000/svg\"", "").replace("href=\"#", "");
    assert!(
        !["<script", "http", "href", "src=", "url(", "@import"].iter().any(|outside| html.contains(outside))
    );
    assert!(page.plots().iter().all(|plot| page.html().contains(&plot.svg)));
    assert_finite(&page);
}

#[test]
fn the_curves_are_the_fits_predictions_and_rs_aalen_johansen_estimate() {
    let table = colon();
    let fit = fit(&table, "rx + age + node4");
    let page = Page::new(&fit, &table).unwrap();

    let incidences = fit.cumulative_incidence(&table, &[3329.0]).unwrap().values;
    let mean = incidences.iter().map(|found| found.value.estimate.unwrap()).sum::<f64>() / 929.0;
    // From survfit in R's survival package, on the first of recurrence and death.
    let expected = [0.512257365983, mean];
    assert_abs_diff_eq!(
        last_values(plot(&page, "incidence-1-recurrence.svg"))[..],
        expected[..],
        epsilon = 1e-3
    );

    let typical = Table::new().with_text("rx", ["Lev", "Lev+5FU", "Obs"]).unwrap();
    let typical = typical.with_numbers("age", [61; 3]).unwrap().with_numbers("node4", [0; 3]).unwrap();
    let survival = fit.survival(&typical, &[3329.0]).unwrap().values;
    for (event, name) in ["survival-1-recurrence.svg", "survival-2-death.svg"].into_iter().enumerate() {
        let expected: Vec<f64> = survival
            .iter()
            .filter(|found| found.event == Some(event))
            .filter_map(|found| found.value.estimate)
            .collect();
        assert!(plot(&page, name).contains("At age = 61, node4 = 0."));
        assert_abs_diff_eq!(last_values(plot(&page, name))[..], expected[..], epsilon = 1e-3);
    }
}

#[test]
fn only_a_leading_covariate_with_few_levels_splits_the_curves() {
    let table = colon();
    for (formula, curves, words) in [
        ("", 1, ">Bands are"),
        ("sex + log(age)", 2, "At age = 61."),
        ("age + rx + factor(extent)", 1, "At age = 61, rx = Obs, extent = 3."),
    ] {
        let page = Page::new(&fit(&table, formula), &table).unwrap();
        let svg = plot(&page, "survival-2-death.svg");
        assert_eq!(last_values(svg).len(), curves, "{formula}");
        assert!(svg.contains(words), "{formula}");
    }
}

#[test]
fn another_table_is_refused_and_another_order_is_not() {
    let table = colon();
    let fit = fit(&table, "rx + age");
    let rows: Vec<usize> = (0..table.rows()).rev().collect();
    for (other, words) in [
        (table.select(&rows[1..]).unwrap(), "928 usable rows, not 929"),
        (edited(&table, "death_days", |days| days[0] += 0.5), "the times of `death` differ"),
        (edited(&table, "age", |ages| ages[0] += 1.0), "the values of `age` differ"),
        (edited(&table, "age", <[f64]>::reverse), "the values of `age` differ"),
        (Table::new(), "no rows"),
    ] {
        let message = Page::new(&fit, &other).unwrap_err().to_string();
        assert!(message.contains("the table that was fitted") && message.contains(words), "{message}");
    }
    let reversed = Page::new(&fit, &table.select(&rows).unwrap()).unwrap();
    assert_eq!(reversed.plots(), Page::new(&fit, &table).unwrap().plots());
}

#[test]
fn impossible_rows_stay_out_and_a_large_sample_is_thinned() {
    let thrice: Vec<usize> = (0..3 * 929).map(|row| row % 929).collect();
    let table = edited(&colon().select(&thrice).unwrap(), "id", |ids| {
        ids.iter_mut().zip(0..).for_each(|(id, k)| *id = f64::from(k));
    });
    let table = edited(&table, "recurrence_days", |days| days[0] = -1.0);
    let fit =
        model(["death", "recurrence"], "rx").fit_with(&table, &FitOptions::new().drop_invalid(true)).unwrap();
    let page = Page::new(&fit, &table).unwrap();
    let svg = plot(&page, "incidence-1-recurrence.svg");
    let words: Vec<&str> =
        svg.lines().filter(|line| line.starts_with("<text")).map(|line| between(line, ">", "<")).collect();
    assert!(words.join(" ").contains("subsample of 2000 of the 2786 subjects"));
    assert!(svg.lines().all(|line| line.matches('V').count() <= 200));
}

#[test]
fn names_stay_text_and_file_names_stay_apart() {
    let table = colon();
    let arms = table.text("rx").unwrap().into_iter().map(|arm| format!("<i>{arm}\u{1b}\u{ffff}&"));
    let table = table.with_text("arm", arms).unwrap();
    let page = Page::new(&model(["../<i>É\"", "..<I>é"], "arm").fit(&table).unwrap(), &table).unwrap();
    let html = page.html();
    assert!(html.contains("arm=&lt;i&gt;Obs\u{fffd}\u{fffd}&amp;") && !html.to_lowercase().contains("<i>"));
    assert!(html.chars().all(|c| c == '\n' || !c.is_control()));
    let names: HashSet<&str> = page.plots().iter().map(|plot| plot.file_name.as_str()).collect();
    assert_eq!(names.len(), page.plots().len());
    assert!(names.contains("survival-1-i.svg") && names.contains("survival-2-i.svg"), "{names:?}");
}

#[test]
fn a_coefficient_without_an_estimate_is_not_drawn() {
    let table = colon();
    let deaths = table.numbers("death").unwrap().into_owned();
    let spared = deaths.iter().enumerate().map(|(row, &death)| u8::from(death == 0.0 && row % 10 == 0));
    let table = table.with_numbers("spared", spared).unwrap();
    let page = Page::new(&fit(&table, "spared + age"), &table).unwrap();
    let forest = plot(&page, "margin-2-death.svg");
    assert!(forest.contains(">no estimate<"));
    assert_eq!(forest.matches("<circle").count(), 1);
    assert!(page.html().contains("spared</th><td>NA</td>"));
    assert_eq!(last_values(plot(&page, "survival-2-death.svg")).len(), 1);
    assert_finite(&page);
}

#[test]
fn a_margin_without_an_estimate_leaves_a_page_without_curves() {
    // A covariate that orders the deaths perfectly.
    let table = colon().select(&(0..60).collect::<Vec<_>>()).unwrap();
    let days = table.numbers("death_days").unwrap().into_owned();
    let table = table.with_numbers("foresight", days).unwrap();
    let fit = fit(&table, "foresight");
    assert_eq!(fit.log_likelihood(), None);
    let page = Page::new(&fit, &table).unwrap();
    assert!(page.html().contains("There are no curves"));
    assert!(plot(&page, "tree-1.svg").contains("not fitted"));
    assert!(!page.plots().iter().any(|plot| plot.svg.contains("stroke-width=\"1.8\"")));
    assert_finite(&page);
}

#[cfg(feature = "cli")]
#[test]
fn the_command_makes_the_folder_and_spares_its_input() {
    let folder = tempfile::tempdir().unwrap();
    let run = |data: &str, options: &str| {
        let arguments = "--terminal death_days,death --event recurrence_days,recurrence";
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_metic"));
        command.current_dir(&folder).args(["fit", data]).args(arguments.split(' ').chain(options.split(' ')));
        command.output().unwrap().status.code()
    };
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(run(COLON, "--report fit.html --plots plots"), Some(0));
    assert!(read("fit.html").contains(&read("plots/tree-1.svg")));

    std::fs::copy(COLON, folder.path().join("plots/tree-1.svg")).unwrap();
    assert_eq!(run("plots/tree-1.svg", "--plots plots"), Some(2));
    assert!(read("plots/tree-1.svg").starts_with("id,"));
}

#[test]
fn typical_covariates_are_those_of_repeated_rows() {
    let table = colon();
    let ages = table.numbers("age").unwrap().into_owned();
    let arms = table.text("rx").unwrap();
    let counts: Vec<u32> = ages
        .iter()
        .zip(&arms)
        .map(|(&age, arm)| 1 + 3 * u32::from(age < 50.0) + u32::from(arm == "Lev"))
        .collect();
    let rows: Vec<usize> = (0..table.rows()).flat_map(|row| vec![row; counts[row] as usize]).collect();
    let typical = |model: Model, table: &Table| {
        let page = Page::new(&model.tau(0.5).fit(table).unwrap(), table).unwrap();
        between(plot(&page, "survival-2-death.svg"), "At age = ", ". ").to_owned()
    };
    let model = model(["death", "recurrence"], "age + rx");
    let repeated = typical(model.clone(), &table.select(&rows).unwrap());
    assert_ne!(typical(model.clone(), &table), repeated);
    assert_eq!(typical(model.weights("count"), &table.with_numbers("count", counts).unwrap()), repeated);
}
