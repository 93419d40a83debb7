//! The command, as a process.

use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::common::*;

const FLAGS: [&str; 6] =
    ["--terminal", "death_days,death", "--event", "recurrence_days,recurrence", "--family", "frank"];

pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

fn command(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_metic"));
    command
        .current_dir(folder)
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

pub fn run(folder: &Path, arguments: &[&str], input: &[u8]) -> Run {
    let mut child = command(folder, arguments).spawn().unwrap();
    // The command may refuse its arguments before it reads anything.
    child.stdin.take().unwrap().write_all(input).ok();
    let output = child.wait_with_output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { code: output.status.code().unwrap(), out, err }
}

fn colon() -> String {
    include_str!("../../data/colon.csv").lines().take(150).map(|line| format!("{line}\n")).collect()
}

pub fn folder_with(files: &[(&str, &[u8])]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    folder
}

fn fit(folder: &Path, data: &str, more: &[&str]) -> Run {
    run(folder, &[&["fit", data], &FLAGS[..], more].concat(), b"")
}

#[test]
fn flags_files_and_standard_input_agree() {
    let model = colon_model("rx").to_toml();
    let utf16: Vec<u8> = format!("\u{feff}{}", model.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let folder = folder_with(&[("colon.csv", colon().as_bytes()), ("model.toml", &utf16)]);
    let flags = fit(folder.path(), "colon.csv", &["--formula", "rx", "--times", "365", "--json"]);
    let json: serde_json::Value = serde_json::from_str(&flags.out).unwrap();
    assert_eq!((flags.code, flags.err.as_str(), json["subjects"].as_u64()), (0, "", Some(149)));
    assert_eq!(
        (&json["edges"][0]["status"], &json["margins"][1]["coefficients"][1]["term"]),
        (&"converged".into(), &"rx=Obs".into())
    );
    for (data, file, input) in [("-", "model.toml", colon()), ("colon.csv", "-", model)] {
        let arguments = ["--threads", "3", "fit", data, "--model", file, "--times", "365", "--json"];
        assert_eq!(run(folder.path(), &arguments, input.as_bytes()).out, flags.out);
    }
}

#[test]
fn every_command_names_the_file_line_and_column() {
    let folder = folder_with(&[
        ("colon.csv", colon().as_bytes()),
        ("bad.csv", colon().replacen(",71,", ",71 y,", 1).as_bytes()),
    ]);
    assert_eq!(
        fit(folder.path(), "colon.csv", &["--formula", "age", "--edge-formula", "age", "--save", "fit.json"])
            .code,
        0
    );
    let model = [&FLAGS[..], &["--formula", "age"]].concat();
    let commands = [
        [&["fit", "bad.csv"], &model[..]].concat(),
        [&["verify", "bad.csv"], &model[..]].concat(),
        [&["evaluate", "bad.csv", "--landmark", "1", "--times", "2"], &model[..]].concat(),
        vec!["predict", "fit.json", "bad.csv", "--times", "1"],
        vec!["association", "fit.json", "bad.csv"],
    ];
    for arguments in commands {
        let found = run(folder.path(), &arguments, b"");
        assert_eq!((found.code, found.out.as_str()), (2, ""));
        assert_mentions(&found.err, &["bad.csv: line 4, column `age`", "`71 y`"]);
    }
}

#[test]
fn a_fit_without_an_optimum_exits_1_and_shows_nothing() {
    let folder = folder_with(&[("colon.csv", colon().as_bytes())]);
    let arguments = [
        "fit",
        "colon.csv",
        "--terminal",
        "death_days,death",
        "--event",
        "death_days,death",
        "--save",
        "fit.json",
    ];
    let found = run(folder.path(), &arguments, b"");
    assert_eq!(
        (found.code, found.out.as_str(), folder.path().join("fit.json").exists()),
        (1, "", false),
        "{}",
        found.err
    );
}

#[test]
fn no_input_is_overwritten() {
    let folder = folder_with(&[("colon.csv", colon().as_bytes())]);
    for outputs in [
        &["--save", "./colon.csv"][..],
        &["--report", "colon.csv"],
        &["--save", "a", "--save-model", "a"],
        &["--save", "no/fit.json"],
    ] {
        assert_eq!(fit(folder.path(), "colon.csv", outputs).code, 2);
    }
    assert_eq!(std::fs::read_to_string(folder.path().join("colon.csv")).unwrap(), colon());
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn names_stay_text() {
    let data = colon().replace("Obs", "\u{1b}[2JObs").replacen(",death,", ",@death,", 1);
    let folder = folder_with(&[("colon.csv", data.as_bytes())]);
    let arguments = [
        "fit",
        "colon.csv",
        "--terminal",
        "death_days,@death",
        FLAGS[2],
        FLAGS[3],
        "--formula",
        "factor(rx, ref = 'Lev')",
        "--save",
        "f",
    ];
    let found = run(folder.path(), &arguments, b"");
    assert!(found.out.contains("[2JObs") && !found.out.contains('\u{1b}'), "{}", found.err);
    let predicted = run(folder.path(), &["predict", "f", "colon.csv", "--times", "365"], b"").out;
    assert!(predicted.starts_with("row,event,time,survival,lower,upper\n1,recurrence,365,0."));
    assert!(predicted.contains("@death") && !predicted.contains(",@death"));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let mut child =
        command(Path::new("."), &["simulate", "--preset", "paper-2", "--subjects", "20000", "--seed", "1"])
            .spawn()
            .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_without_a_panic() {
    let mut command =
        command(Path::new("."), &["simulate", "--preset", "paper-2", "--subjects", "10", "--seed", "1"]);
    let output = command.stdout(std::fs::File::create("/dev/full").unwrap()).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_mentions(&String::from_utf8_lossy(&output.stderr), &["cannot write"]);
}

/// The end of a fit that is sent `signal` while it reads. The shell runs `prelude` first.
#[cfg(target_os = "linux")]
fn signalled(folder: &Path, prelude: &str, signal: &str) -> std::process::ExitStatus {
    let script = format!("{prelude}; exec \"$0\" fit - --save fit.json {}", FLAGS.join(" "));
    let mut shell = Command::new("sh");
    shell.current_dir(folder).args(["-c", &script, env!("CARGO_BIN_EXE_metic")]);
    let mut child = shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    // More than a pipe holds, so that the command is running by the time the write returns.
    let mut input = child.stdin.take().unwrap();
    input.write_all((colon() + &"\n".repeat(200_000)).as_bytes()).unwrap();
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    // The input stays open if the signal is to end the command, so that the command cannot finish first.
    let _open = (prelude == "true").then_some(input);
    child.wait().unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn a_signal_leaves_the_saved_fit_whole_unless_it_is_ignored() {
    use std::os::unix::process::ExitStatusExt;

    let folder = folder_with(&[("fit.json", b"earlier")]);
    // A signal that this process ignores, as in a job in the background, is ignored by its children too.
    let own = std::fs::read_to_string("/proc/self/status").unwrap();
    let ignored = own.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
    let ignored = u64::from_str_radix(ignored.trim(), 16).unwrap();
    for (signal, number) in [("HUP", 1), ("INT", 2), ("TERM", 15)] {
        if signal == "TERM" || ignored >> (number - 1) & 1 == 0 {
            assert_eq!(signalled(folder.path(), "true", signal).signal(), Some(number));
        }
    }
    assert_eq!(std::fs::read(folder.path().join("fit.json")).unwrap(), b"earlier");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    for signal in ["HUP", "INT"] {
        assert_eq!(signalled(folder.path(), &format!("trap '' {signal}"), signal).code(), Some(0));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_output_sent_to_standard_output_is_whole() {
    let folder = folder_with(&[("colon.csv", colon().as_bytes())]);
    let file = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let create = |name: &str| std::fs::File::create(folder.path().join(name)).unwrap();
    let scores = ["evaluate", "colon.csv", "--landmark", "365", "--times", "730"];
    let fit = ["fit", "colon.csv"];
    for (start, flag) in
        [(&fit[..], "--save"), (&fit, "--save-model"), (&fit, "--report"), (&scores, "--predictions")]
    {
        let to = |target| [start, &FLAGS, &[flag, target]].concat();
        let results = run(folder.path(), &to("expected"), b"").out;
        let piped = run(folder.path(), &to("/dev/stdout"), b"");
        assert!(piped.out == file("expected") && piped.err.ends_with(&results), "{flag}");
        for target in ["/dev/stdout", "/dev/fd/1", "found"] {
            let output = command(folder.path(), &to(target)).stdout(create("found")).output().unwrap();
            assert!(
                file("found") == file("expected") && output.stderr.ends_with(results.as_bytes()),
                "{flag} {target}"
            );
        }
        // Both streams in one file follow each other.
        let both = create("both");
        let mut joined = command(folder.path(), &to("/dev/stdout"));
        assert!(joined.stdout(both.try_clone().unwrap()).stderr(both).status().unwrap().success());
        assert!(file("both").ends_with(&(file("expected") + &results)), "{flag}");
    }
    let documents =
        run(folder.path(), &[&fit[..], &FLAGS, &["--save", "/dev/stdout", "--json"]].concat(), b"").out;
    assert_eq!(
        serde_json::Deserializer::from_str(&documents).into_iter::<serde_json::Value>().flatten().count(),
        2
    );
}

#[test]
fn an_output_that_fails_costs_no_other() {
    let folder = folder_with(&[("colon.csv", colon().as_bytes())]);
    std::fs::create_dir(folder.path().join("taken")).unwrap();
    let found = fit(folder.path(), "colon.csv", &["--save", "taken", "--save-model", "model.toml"]);
    assert_eq!((found.code, found.out), (2, fit(folder.path(), "colon.csv", &[]).out));
    assert_mentions(&found.err, &["taken", "folder"]);
    assert!(folder.path().join("model.toml").exists());
}

#[test]
fn json_escapes_what_would_control_a_terminal() {
    let name = "d\u{9b}\u{202e}\u{7f}";
    let folder =
        folder_with(&[("colon.csv", colon().replacen(",recurrence,", &format!(",{name},"), 1).as_bytes())]);
    let event = format!("recurrence_days,{name}");
    for command in [&["fit"][..], &["verify"], &["evaluate", "--landmark", "365", "--times", "730"]] {
        let flags = ["colon.csv", FLAGS[0], FLAGS[1], "--event", &event, "--family", "frank", "--json"];
        let found = run(folder.path(), &[command, &flags].concat(), b"").out;
        assert!(!found.contains(['\u{9b}', '\u{202e}', '\u{7f}']), "{command:?}");
        assert!(serde_json::from_str::<serde_json::Value>(&found).unwrap().to_string().contains(name));
    }
}

#[test]
fn flags_name_several_statuses_dates_and_missing_codes() {
    let files = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/field");
    let fit = |data: &str, terminal: &str, more: &[&str], input: &str| {
        let flags = ["fit", data, "--terminal", terminal, "--event", "rtime,rel", "--formula", "arm + age"];
        run(&files, &[&flags[..], more].concat(), input.as_bytes())
            .out
            .split("\n# ")
            .next()
            .unwrap()
            .to_owned()
    };
    let clean = fit("base.csv", "dtime,death", &[], "");
    assert_mentions(&clean, &["-0.9666", "-0.7532"]);
    assert_eq!(fit("status012.csv", "dtime,death=1,2", &[], ""), clean);
    assert_eq!(fit("dates.csv", "dtime,death", &["--origin", "start"], ""), clean);
    assert_mentions(&fit("age999.csv", "dtime,death", &["--missing", "-99,999"], ""), &["190 subjects"]);
    let labelled = include_str!("../data/field/base.csv").replacen("death", "Died (1=yes)", 1);
    assert_mentions(&fit("-", "dtime,Died (1=yes)=1", &[], &labelled), &["-0.9666", "Margin Died (1=yes)"]);
    let mut worded = Vec::new();
    let table =
        derived(&field("base.csv"), "death", "death", |_, x| ["Alive", "Dead, any cause"][x as usize]);
    metic::io::write_csv(&table, &mut worded).unwrap();
    assert_eq!(fit("-", "dtime,death=Dead, any cause", &[], str::from_utf8(&worded).unwrap()), clean);
}

#[test]
fn many_predictions_are_printed_in_blocks_that_join() {
    let rows = format!("age\n{}NA\n61\n", "NA\n".repeat(500));
    let folder = folder_with(&[
        ("colon.csv", colon().as_bytes()),
        ("many.csv", rows.as_bytes()),
        ("one.csv", b"age\n61\n"),
    ]);
    assert_eq!(fit(folder.path(), "colon.csv", &["--formula", "age", "--save", "fit.json"]).code, 0);
    let times = (1..=1000).map(|time| time.to_string()).collect::<Vec<_>>().join(",");
    let [many, one] = ["many.csv", "one.csv"]
        .map(|data| run(folder.path(), &["predict", "fit.json", data, "--times", &times], b""));
    assert_eq!((many.out.lines().count(), many.err.lines().count()), (1 + 502 * 2000, 1));
    assert!(many.out.ends_with(&one.out.split_once("upper").unwrap().1.replace("\n1,", "\n502,")));
}

#[test]
fn the_fitted_data_make_intervals_exact() {
    let other = colon().replacen(",71,", ",72,", 1);
    let folder = folder_with(&[("colon.csv", colon().as_bytes()), ("other.csv", other.as_bytes())]);
    assert_eq!(fit(folder.path(), "colon.csv", &["--formula", "age", "--save", "fit.json"]).code, 0);
    let found = run(
        folder.path(),
        &["predict", "fit.json", "colon.csv", "--times", "365", "--data", "colon.csv"],
        b"",
    );
    let exact = colon_model("age").fit(&csv(&colon())).unwrap().survival(&csv(&colon()), &[365.0]).unwrap();
    for (lower, exact) in csv(&found.out).numbers("lower").unwrap().iter().zip(exact.values) {
        approx::assert_relative_eq!(*lower, exact.value.lower.unwrap(), epsilon = 1e-10);
    }
    for command in [&["association", "fit.json"][..], &["predict", "fit.json", "colon.csv", "--median"]] {
        let with = |data: &str| run(folder.path(), &[command, &["--data", data]].concat(), b"");
        assert_eq!((with("colon.csv").code, with("other.csv").code), (0, 2));
        assert_mentions(&with("other.csv").err, &["other.csv", "`age`"]);
    }
}

#[test]
fn sensitivity_prints_its_columns_and_check_adds_tests() {
    let folder = folder_with(&[("colon.csv", colon().as_bytes())]);
    let arguments =
        [&["sensitivity", "colon.csv", "--formula", "age", "--taus", "-0.2,0.5"], &FLAGS[..]].concat();
    let table = csv(&run(folder.path(), &arguments, b"").out);
    assert_eq!(table.names().join(","), "event,family,tau,term,estimate,se,lower,upper,log_likelihood");
    assert_eq!(table.numbers("tau").unwrap()[1..], [-0.2, 0.0, 0.5]);
    let drifts = |more: &[&str]| {
        fit(folder.path(), "colon.csv", &[&["--formula", "age"], more].concat()).out.matches("drift").count()
    };
    assert_eq!([drifts(&[]), drifts(&["--check"]), drifts(&["--report", "a.html"])], [0, 2, 2]);
    let page = std::fs::read_to_string(folder.path().join("a.html")).unwrap();
    assert_mentions(
        &page,
        &["Test of fit", "seen less expected", "Schoenfeld", "Number at risk", "Effect of age on recurrence"],
    );
    assert_mentions(&fit(folder.path(), "colon.csv", &["--tau", "-0.25"]).out, &["held at -0.25"]);
}
