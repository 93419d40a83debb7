//! Inputs as other programs write them: codes, dates, compressed files and rows in any order.

use std::io::Write;

use metic::WarningKind::{EventIncludesTerminal, RepeatedSubjects, SimilarLevels, Undetermined};
use metic::copula::{Frank, Independence};
use metic::io::TableReader;
use metic::predict::CrossValidation;
use metic::simulate::{Study, StudyResult};
use metic::{Catalog, Event, Fit, Model, Table, WarningKind};

use crate::alternatives::in_months;
use crate::common::*;

fn two_events(formula: &str) -> Model {
    Model::new(event("death").formula(formula)).event(event("t1").formula(formula)).candidates([Frank.into()])
}

fn raises(fit: &Fit, kind: WarningKind) -> bool {
    fit.warning_kinds().contains(&kind)
}

/// `table` with a letter before each cell of `name`, so that no reader could take it for a number.
fn lettered(table: &Table, name: &str, cell: impl Fn(usize) -> String) -> Table {
    with_cells(table, name, (0..table.rows()).map(|row| format!("c{}", cell(row))))
}

#[test]
fn some_deaths_that_count_as_events_are_doubted() {
    let fit = |table: &Table, status: &str| {
        let model = Model::new(Event::new("dead", "dt").status("dead"))
            .event(Event::new(status, "rt").status(status));
        model.candidates([Frank.into()]).fit(table).unwrap()
    };
    let days = field("some-deaths.csv");
    let years =
        ["dt", "rt"].iter().fold(days.clone(), |table, name| derived(&table, name, name, |_, x| x / 365.25));
    let first_day_counted = derived(&days, "dt", "dt", |_, x| x + 1.0);
    for table in [days, years, first_day_counted] {
        assert_doubts(&fit(&table, "pfi"), EventIncludesTerminal, &["30 subjects", "`rt`"]);
        assert!(!raises(&fit(&table, "rel"), EventIncludesTerminal));
    }
}

#[test]
fn honest_events_in_days_months_or_years_are_not_taken_for_deaths() {
    let model = Model::new(event("end")).event(event("a")).candidates([Independence.into()]);
    for (family, tau) in [("gumbel", 0.3), ("gumbel", 0.9), ("clayton", 0.6), ("clayton", 0.9)] {
        for shape in [0.4, 1.0, 2.0] {
            // With one margin for both, events crowd just before death.
            let apart = in_months(family, tau, [shape; 2]);
            let scales: Vec<&str> = apart.lines().filter(|line| line.starts_with("baseline")).collect();
            let alike = apart.replace(scales[0], scales[1]);
            for text in [&apart, &alike] {
                for (unit, subjects) in
                    [1.0 / 30.0, 1.0, 12.0].into_iter().flat_map(|x| [(x, 150), (x, 3000)])
                {
                    let table = truth(&format!("rounding = {unit}\n{text}")).simulate(subjects, 1).unwrap();
                    let fit = model.fit(&table).unwrap();
                    assert!(!raises(&fit, EventIncludesTerminal), "{family} {tau} {shape} {unit}: {fit}");
                }
            }
        }
    }
    let colon = colon_model("").fit(&read("data/colon.csv")).unwrap();
    let myeloid = Model::new(Event::new("death", "futime").status("death")).candidates([Independence.into()]);
    let myeloid =
        ["crtime", "rltime", "txtime"].iter().fold(myeloid, |all, &name| all.event(Event::new(name, name)));
    let myeloid = myeloid.fit(&read("data/myeloid.csv")).unwrap();
    assert!(!raises(&colon, EventIncludesTerminal) && !raises(&myeloid, EventIncludesTerminal));
}

#[test]
fn clusters_are_compared_as_written() {
    let table = field("cluster-ids.csv");
    let fit = |name: &str| two_events("x").cluster(name).fit(&table).unwrap();
    let file = std::fs::read_to_string(path("tests/data/field/cluster-ids.csv")).unwrap();
    for (name, place) in [("dotted", 6), ("long", 7)] {
        let written: Vec<&str> =
            file.lines().skip(1).map(|line| line.split(',').nth(place).unwrap()).collect();
        let as_text = lettered(&table, name, |row| written[row].to_owned());
        assert_same(&fit(name), &two_events("x").cluster(name).fit(&as_text).unwrap(), 0.0);
    }
    assert_eq!(fit("long").clusters(), Some(150));
    assert!(!raises(&fit("long"), SimilarLevels));
    assert_doubts(&fit("dotted"), SimilarLevels, &["`1.1` (", "`1.10` (", "different clusters"]);

    let sites = derived(&table, "site", "x", |row, _| {
        format!("{} {}", ["Site", "site"][usize::from(row == 3)], row % 40)
    });
    let fit = two_events("x").cluster("site").fit(&sites).unwrap();
    assert_doubts(&fit, SimilarLevels, &["`Site 3`", "`site 3` (1 row)", "different clusters"]);
}

/// The file is long enough to be read in parts.
#[test]
fn any_number_of_codes_is_kept_apart() {
    let table = preset("paper-1").simulate(12_000, 1).unwrap();
    let styles: [fn(usize) -> String; 4] = [
        |k| format!("900000000000000000000{k:04}"),
        |k| format!("{}.{}", k / 200, k % 200),
        |k| format!("{k}E400"),
        |k| format!("900.000.000.000.000.{:03}.{:03}", k / 1000, k % 1000),
    ];
    for style in styles {
        let mut text = Vec::new();
        metic::io::write_csv(&table, &mut text).unwrap();
        let code = |line: usize| if line == 0 { "id".to_owned() } else { style(line % 6000) };
        let lines = str::from_utf8(&text).unwrap().lines().enumerate();
        let file = csv(&lines.map(|(k, line)| format!("{line},{}\n", code(k))).collect::<String>());
        let model = two_events("").candidates([Independence.into()]);
        assert_eq!(model.clone().cluster("id").fit(&file).unwrap().clusters(), Some(6000));
        let once = file.select(&(0..6000).collect::<Vec<_>>()).unwrap();
        assert!(!raises(&model.fit(&once).unwrap(), RepeatedSubjects));
    }
}

#[test]
fn strata_and_levels_are_compared_as_written() {
    let base = field("cluster-ids.csv");
    let long = ["20210101000000000", "20210101000000001", "20210101000000002"];
    for (codes, unseen) in [(["1.1", "1.10", "2"], "2.0"), (long, "20210101000000003")] {
        let table = derived(&base, "g", "x", |row, _| codes[row % 3]);
        for formula in ["x + strata(g)", "x + factor(g)"] {
            let fit = two_events(formula).fit(&table).unwrap();
            let expected =
                two_events(formula).fit(&lettered(&base, "g", |row| codes[row % 3].into())).unwrap();
            let loaded = Fit::load(&fit.save().unwrap(), &Catalog::new()).unwrap().with_data(&table).unwrap();
            let survival = |fit: &Fit, code: &str| {
                fit.survival(&csv(&format!("x,g\n1,{code}\n")), &[20.0])
                    .map(|found| found.values[0].value.estimate)
            };
            for code in codes {
                assert_eq!(
                    survival(&loaded, code).unwrap(),
                    survival(&expected, &format!("c{code}")).unwrap()
                );
            }
            refusal(survival(&loaded, unseen), &[unseen, "was not in the fit"]);
        }
    }
    let fit = two_events("x + strata(s2)").fit(&base).unwrap();
    assert_eq!(fit.margins()[0].strata.len(), 3);
    assert_doubts(&fit, SimilarLevels, &["`s2`", "different strata"]);

    // Where numbers lose nothing, a level is named by its shortest form.
    let padded = derived(&base, "g", "x", |row, _| ["1.0", "02"][row % 2]);
    assert_eq!(two_events("factor(g)").fit(&padded).unwrap().margins()[0].coefficients[0].term, "g=2");
}

#[test]
fn zero_and_one_stand_for_booleans_in_new_data() {
    let base = field("cluster-ids.csv");
    let survival = |words: [&str; 2], formula: &str, cells: [&str; 2]| {
        let fit = two_events(formula).fit(&derived(&base, "b", "x", |_, x| words[x as usize])).unwrap();
        fit.survival(&Table::new().with_text("b", cells).unwrap(), &[20.0]).map(|found| found.values)
    };
    for (words, formula) in [(["FALSE", "TRUE"], "b"), (["False", "True"], "strata(b)")] {
        let expected = survival(words, formula, words).unwrap();
        assert_ne!(expected[0].value, expected[2].value);
        assert_eq!(survival(words, formula, ["0", "1.0"]).unwrap(), expected);
        refusal(survival(words, formula, ["1", "2"]), &["`2` was not in the fit"]);
    }
    refusal(survival(["no", "yes"], "b", ["1", "1"]), &["`1` was not in the fit"]);
}

fn dated_fit(table: &Table) -> metic::Result<Fit> {
    let death = Event::new("death", "last_date").status("death");
    let model = Model::new(death).event(Event::new("relapse", "relapse_date").status("relapse"));
    model.origin("start").candidates([Frank.into()]).fit(table)
}

#[test]
fn serial_dates_in_new_data_are_refused() {
    let fit = dated_fit(&field("dated.csv")).unwrap();
    let predict = |table: &Table| fit.landmark_survival(table, 300.0, &[900.0]).map(|found| found.values);
    let (dates, serial) = (field("new-dates.csv"), field("new-serial.csv"));
    let only_the_times = with_cells(&dates, "relapse_date", serial.text("relapse_date").unwrap());
    let no_origin = csv("relapse_date,relapse\n42755,1\n");
    let early_epoch = csv("start,relapse_date,relapse\n5000,5100,1\n");
    let only_the_terminal = with_cells(
        &with_cells(&dates, "last_date", vec![43600; dates.rows()]),
        "death",
        vec![0; dates.rows()],
    );
    for table in [serial, only_the_times, no_origin, early_epoch, only_the_terminal] {
        refusal(predict(&table), &["`start`", "serial dates"]);
    }
    let starts = field("new-serial.csv").numbers("start").unwrap().into_owned();
    let elapsed =
        derived(&field("new-serial.csv"), "relapse_date", "relapse_date", |row, day| day - starts[row]);
    let days = with_cells(&elapsed, "start", dates.text("start").unwrap());
    assert_eq!(predict(&days).unwrap(), predict(&dates).unwrap());
}

#[test]
fn utc_is_read_however_it_is_written() {
    let plain = field("dated.csv");
    let expected = dated_fit(&plain).unwrap();
    assert_same(&dated_fit(&field("dated-utc.csv")).unwrap(), &expected, 0.0);
    let zoned = |end: &str| {
        dated_fit(&with_cells(
            &plain,
            "start",
            plain.text("start").unwrap().iter().map(|date| format!("{date}{end}")),
        ))
    };
    for end in
        ["T00:00:00.000+0000", " 00:00:00+00", " 00:00:00 +0000 UTC", " 00:00 GMT", "T00:00-00:00", "Z"]
    {
        assert_same(&zoned(end).unwrap(), &expected, 0.0);
    }
    for end in [" 00:00:00+01:00", "T00:00:00-0500", " 00:00:00+00:30"] {
        refusal(zoned(end), &["`start`", "time zone is not UTC"]);
    }
}

#[test]
fn gzip_may_be_padded_with_zeros() {
    let member = |text: &str| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let read = |parts: &[&[u8]]| TableReader::new().read_from(&parts.concat()[..]);
    let (first, second) = (member("a,b\n1,2\n"), member("3,4\n"));
    for zeros in [0, 1, 512, 100_000].map(|length| vec![0; length]) {
        assert_eq!(read(&[&first, &zeros, &second, &zeros]).unwrap(), csv("a,b\n1,2\n3,4\n"));
        refusal(read(&[&first, &zeros, b"5,6\n"]), &["gzip", "damaged"]);
        refusal(read(&[&first, &second[..second.len() - 8], &zeros]), &["gzip", "damaged"]);
    }
}

#[test]
fn scores_do_not_depend_on_the_order_of_tied_rows() {
    let table =
        truth(&format!("rounding = 12\n{}", in_months("gumbel", 0.5, [1.0; 2]))).simulate(300, 1).unwrap();
    let table = derived(&table, "w", "x", |row, _| 1 + row % 3);
    let table = derived(&table, "site", "x", |row, _| format!("s{}", row % 41));
    let table = derived(&table, "arm", "x", |_, x| ["a", "b"][x as usize]);
    let table = derived(&table, "entry", "x", |row, _| row % 5);
    // It goes through text, so that the levels are met in another order too.
    let shuffled = table.select(&(0..300).map(|row| (7 * row + 11) % 300).collect::<Vec<_>>()).unwrap();
    let shuffled = with_cells(&shuffled, "unused", 0..300);
    let plain = |formula: &str| {
        Model::new(event("end").formula(formula))
            .event(event("a").formula(formula))
            .candidates([Frank.into()])
    };
    let entered = plain("arm").entry("entry").entered("alive".parse().unwrap());
    for model in [plain("arm + z"), plain("arm").weights("w"), plain("arm").cluster("site"), entered] {
        let scores = |table: &Table| CrossValidation::new(12.0, &[36.0]).run(&model, table).unwrap().scores;
        assert_eq!(scores(&shuffled), scores(&table));
    }
}

#[test]
fn follow_up_that_is_cut_into_stretches_is_refused() {
    let whole = field("cluster-ids.csv");
    let [times, seen, ends, died] =
        ["t1_time", "t1", "death_time", "death"].map(|name| whole.numbers(name).unwrap());
    let cut_at = |cuts: &[f64]| {
        let mut lines = Vec::new();
        for id in 0..whole.rows() {
            let mut start = 0.0;
            for stop in cuts.iter().copied().filter(|&cut| cut < ends[id]).chain([ends[id]]) {
                let (time, seen) = if times[id] <= stop { (times[id], seen[id]) } else { (stop, 0.0) };
                let died = if stop == ends[id] { died[id] } else { 0.0 };
                lines.push(format!("{id},{},{start},{time},{seen},{stop},{died}\n", id % 35));
                start = stop;
            }
        }
        lines.reverse();
        csv(&format!("id,site,start,t1_time,t1,death_time,death\n{}", lines.concat()))
    };
    let model = two_events("").entry("start").entered("alive".parse().unwrap());
    for cuts in [&[10.0, 30.0][..], &[80.0]] {
        for cluster in ["id", "site"] {
            refusal(
                model.clone().cluster(cluster).fit(&cut_at(cuts)),
                &["`id`", "end to start", "survSplit"],
            );
        }
    }

    // In whole years, some subjects enter just as another of their cluster leaves.
    let years = ["t1_time", "death_time"]
        .iter()
        .fold(whole.clone(), |table, name| derived(&table, name, name, |_, time| (time / 12.0).ceil()));
    let years = derived(&years, "start", "death_time", |row, end| row % end as usize);
    for size in [2, 10] {
        let table = derived(&years, "family", "x", |row, _| row / size);
        assert_eq!(model.clone().cluster("family").fit(&table).unwrap().subjects(), whole.rows());
    }
}

#[test]
fn parts_of_a_study_merge_across_rounding_of_the_truth() {
    let part = |first: u64| Study::new(100, first..=first, 1).run(&preset("paper-2")).unwrap();
    let moved = |factor: f64| {
        let mut part = serde_json::to_value(part(2)).unwrap();
        for target in part["targets"].as_array_mut().unwrap() {
            target[1] = (target[1].as_f64().unwrap() * factor).into();
        }
        serde_json::from_value::<StudyResult>(part).unwrap()
    };
    assert_eq!(part(1).merge(moved(1.0 + 1e-14)).unwrap(), part(1).merge(part(2)).unwrap());
    refusal(part(1).merge(moved(1.0 + 1e-6)), &["their truth"]);
}

#[test]
fn a_median_that_is_not_reached_says_so() {
    let table = read("data/colon.csv");
    let fit = colon_model("nodes").fit(&table).unwrap();
    let found = fit.medians(&csv("nodes\n0\n20\n")).unwrap();
    assert_eq!(
        found.values.iter().map(|x| x.value.estimate.is_some()).collect::<Vec<_>>(),
        [false, false, true, true]
    );
    assert_eq!(found.warning_kinds, [Undetermined]);
    assert_warns(&found.warnings, &["not reached in 1 row"]);
    assert!(!found.warnings[0].contains("infinite"));

    let table = derived(&table, "spared", "recurrence", |row, seen| u8::from(seen == 0.0 && row % 9 == 0));
    let recurrence =
        Event::new("recurrence", "recurrence_days").status("recurrence").formula("nodes + spared");
    let death = Event::new("death", "death_days").status("death").formula("nodes");
    let fit = Model::new(death).event(recurrence).candidates([Frank.into()]).fit(&table).unwrap();
    let warnings = fit.medians(&csv("nodes,spared\n20,1\n")).unwrap().warnings;
    assert_warns(&warnings, &["infinite coefficient"]);
    assert!(!warnings.concat().contains("not reached"));
}

#[test]
fn a_spline_that_is_too_wide_names_the_limit() {
    for formula in ["ns(z, 501)", "ns(z, df = 1e30)"] {
        refusal(
            two_events(formula).fit(&field("cluster-ids.csv")),
            &["degrees of freedom", "the limit is 500"],
        );
    }
}

/// It needs a second group that the user may give a file, as root always has.
#[cfg(unix)]
#[test]
fn a_file_that_is_replaced_keeps_its_group() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("fit.json");
    std::fs::write(&path, "earlier").unwrap();
    std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o640)).unwrap();
    let own = path.metadata().unwrap().gid();
    let groups =
        String::from_utf8(std::process::Command::new("id").arg("-G").output().unwrap().stdout).unwrap();
    let mut others = groups.split_whitespace().map(|group| group.parse().unwrap()).chain([own + 1]);
    let group = others.find(|&group| group != own && chown(&path, None, Some(group)).is_ok()).unwrap_or(own);
    metic::io::write_whole(&path, b"later").unwrap();
    let about = path.metadata().unwrap();
    assert_eq!((about.gid(), about.mode() & 0o777, about.len()), (group, 0o640, 5));
}

#[test]
#[should_panic(expected = "no estimates to compare")]
fn fits_without_estimates_do_not_pass_as_the_same() {
    let fit = two_events("").candidates([Independence.into()]).fit(&field("cluster-ids.csv")).unwrap();
    assert_same(&fit, &fit, 1.0);
}
