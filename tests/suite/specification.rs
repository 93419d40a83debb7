//! Formulas and model files.

use metic::simulate::Truth;
use metic::{Catalog, Error, Model};

use crate::common::*;

fn terms(formula: &str) -> metic::Result<Vec<String>> {
    let fit =
        colon_model(formula).candidates([metic::copula::Independence.into()]).fit(&read("data/colon.csv"))?;
    Ok(fit.margins()[1].coefficients.iter().map(|c| c.term.clone()).collect())
}

#[test]
fn formulas_follow_r() {
    let cases: [(&str, &[&str]); 11] = [
        ("C(rx, Treatment(reference='Obs')) + C(sex)", &["rx=Lev", "rx=Lev+5FU", "sex=1"]),
        ("base::as.factor(sex) + Q('age')", &["sex=1", "age"]),
        ("np.log(age) + I(age**2)", &["np.log(age)", "I(age**2)"]),
        ("~ 1", &[]),
        ("1 + age + `age` + sex:sex", &["age", "sex"]),
        ("(age + sex) * node4", &["age", "sex", "node4", "age:node4", "sex:node4"]),
        ("rx:age", &["rx=Lev:age", "rx=Lev+5FU:age", "rx=Obs:age"]),
        ("age + age:rx", &["age", "age:rx=Lev+5FU", "age:rx=Obs"]),
        ("factor(rx, ref = \"Obs\")", &["rx=Lev", "rx=Lev+5FU"]),
        ("factor(differ, ref = 3)", &["differ=1", "differ=2"]),
        ("sqrt(age) + log(nodes + 1)", &["sqrt(age)", "log(nodes + 1)"]),
    ];
    for (formula, expected) in cases {
        assert_eq!(terms(formula).unwrap(), expected, "{formula}");
    }
}

#[test]
fn arithmetic_has_the_usual_precedence() {
    let table = read("data/colon.csv");
    let computed = derived(&table, "x", "age", |_, age| {
        -(age / 10.0).powi(2) - 3.0 - age / 2.0 * 0.1 + 2_f64.powf((age / 50.0).powi(2))
    });
    let slope = |formula: &str| {
        colon_model(formula).fit(&computed).unwrap().margins()[1].coefficients[0].estimate.unwrap()
    };
    approx::assert_relative_eq!(
        slope("I(-(age/10)^2 - 3 - age / 2 * 1e-1 + 2^(age/50)^2)"),
        slope("x"),
        max_relative = 1e-9
    );
}

#[test]
fn numeric_levels_sort_by_value() {
    let table = derived(&read("data/colon.csv"), "dose", "extent", |_, x| [10, 9, 100, 2][x as usize - 1]);
    let fit = colon_model("factor(dose)").fit(&table).unwrap();
    assert_eq!(
        fit.margins()[1].coefficients.iter().map(|c| c.term.as_str()).collect::<Vec<_>>(),
        ["dose=9", "dose=10", "dose=100"]
    );
}

#[test]
fn faulty_formulas_name_their_fault() {
    let cases = [
        ("age +", "ends too soon"),
        ("survival::pspline(age)", "spline"),
        (".", "name each covariate"),
        ("rx,age", "join terms with `+`"),
        ("log(age, 2)", "one argument"),
        ("age**2", "I(age^2)"),
        ("poly(age, 2)", "age + I(age^2)"),
        ("offset(age)", "fixed coefficient"),
        ("C(rx, Sum)", "contrasts"),
        ("d$age", "data frame"),
        ("age^2", "I(age^2)"),
        ("age - 1", "cannot be removed"),
        ("death ~ age", "right-hand side"),
        ("age sex", "backticks"),
        ("`age", "never closed"),
        ("I(age > 50)", "no comparisons"),
        ("frailty(sex)", "no such terms"),
        ("relevel(rx, ref = 'Obs')", "factor(x, ref"),
        ("rx:factor(sex)", "main effects"),
        ("lgo(age)", "unknown function `lgo`"),
        ("factor(rx, ref = 'Placebo')", "`Lev`, `Lev+5FU`, `Obs`"),
        ("factor(id)", "too many levels"),
        ("a*b*c*d*e*f*g*h*i*j", "too many terms"),
    ];
    for (formula, part) in cases {
        refusal(terms(formula), &[part]);
    }
    for deep in [
        "(".repeat(5000),
        format!("I({}age)", "-".repeat(5000)),
        format!("I({}2)", "2^".repeat(5000)),
        "log(".repeat(4000),
    ] {
        refusal(terms(&deep), &["nested too deeply"]);
    }
}

const EVENTS: &str = "[terminal]\ntime = 't'\nstatus = 'end'\n[[event]]\ntime = 'a'\n[[event]]\ntime = 'b'\n[[event]]\ntime = 'c'\n";

#[test]
fn faulty_model_files_give_the_line_and_the_rule() {
    let edge = |pair: &str, given: &str| format!("[[edge]]\npair = [{pair}]\ngiven = [{given}]\n");
    let triangle = edge("'a', 'b'", "'end'") + &edge("'b', 'c'", "'end'") + &edge("'a', 'c'", "'end'");
    let pools = edge("'a', 'end'", "") + "pool = 'p'\n" + &edge("'a', 'b'", "'end'") + "pool = 'p'\n";
    let cases: [(String, usize, &[&str]); 13] = [
        ("truncate = 1".into(), 10, &["top of the file"]),
        ("fromula = 'x'".into(), 10, &["unknown key `fromula`", "did you mean `formula`"]),
        ("transform = 'pq'".into(), 10, &["unknown transform"]),
        ("formula = 'x +'".into(), 10, &["ends too soon"]),
        ("status = 1".into(), 10, &["text in quotes"]),
        ("name = 'oops".into(), 10, &["not valid TOML"]),
        ("name = 'a'".into(), 8, &["two events are named `a`"]),
        (edge("'a', 'end'", "") + "family = ['frank', 'gumble']", 13, &["did you mean `gumbel`"]),
        (edge("'a', 'edn'", ""), 11, &["unknown event `edn`"]),
        (edge("'a', 'b'", ""), 10, &["edge a,b", "star"]),
        (edge("'a', 'b'", "'c'"), 10, &["edge a,b|c", "given `end`"]),
        (triangle, 16, &["edge a,c|end", "cycle"]),
        (pools, 14, &["pool `p`", "share their tree"]),
    ];
    for (addition, line, parts) in cases {
        let error = refusal(Model::from_toml(&format!("{EVENTS}{addition}"), &Catalog::new()), parts);
        assert!(matches!(error, Error::File { line: Some(found), .. } if found == line), "{error}");
    }
    let five = format!("{EVENTS}[[event]]\ntime = 'd'\n");
    let path = edge("'a', 'b'", "'end'")
        + &edge("'b', 'c'", "'end'")
        + &edge("'c', 'd'", "'end'")
        + &edge("'a', 'd'", "'b', 'end'");
    refusal(Model::from_toml(&(five + &path), &Catalog::new()), &["line 21", "a,d|b,end", "proximity"]);
    refusal(Model::from_toml(&format!("format = 2\n{EVENTS}"), &Catalog::new()), &["line 1", "newer"]);
    refusal(Model::from_toml("", &Catalog::new()), &["[terminal]"]);
}

#[test]
fn model_files_round_trip() {
    let text = "structure = \"d-vine\"\ntruncate = 1\nfamily = [\"frank\", \"joe-180\"]\nedge_formula = \"x\"\n\n\
        [terminal]\nname = \"end\"\ntime = \"t\"\nstatus = \"s\"\nevent_value = \"2\"\nformula = 'factor(g, ref = \"b\")'\ntransform = \"box-cox-0.5\"\n\n\
        [[event]]\nname = \"a b\"\ntime = \"a\"\n\n\
        [[edge]]\npair = [\"end\", \"a b\"]\nfamily = \"student-7\"\nlink = \"identity\"\nformula = \"\"\npool = \"p\"\n";
    assert_eq!(model(text).to_toml(), text);
    assert_eq!(model(&format!("\u{feff}{}", text.replace('\n', "\r\n"))).to_toml(), text);
}

#[test]
fn faulty_truth_files_give_the_line() {
    let preset = metic::io::preset("paper-1").unwrap();
    let line = |part: &str| {
        format!(
            "line {}:",
            preset[..preset.find(part).unwrap()].lines().count() + usize::from(part.starts_with('['))
        )
    };
    let fault = |from: &str, to: &str, parts: &[&str]| {
        refusal(Truth::from_toml(&preset.replacen(from, to, 1), &Catalog::new()), parts)
    };
    fault(", z2 = 2 }", " }", &[&line("[terminal]"), "`death[z2]` needs"]);
    fault("z2 = 0.1", "z3 = 0.1", &[&line("[[edge]]"), "unknown coefficient `t1,death[z3]`"]);
    fault("\"bernoulli\"", "\"bernouli\"", &[&line("\"bernoulli"), "did you mean `bernoulli`"]);
    fault("max = 0.5", "max = -1", &[&line("\"uniform"), "min below max"]);
    fault("family = \"gumbel\"", "family = \"auto\"", &[&line("[[edge]]"), "one family"]);
    fault("name = \"z1\"", "name = \"w\"", &["unknown column `z1`"]);
}
