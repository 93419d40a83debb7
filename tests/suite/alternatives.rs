//! True and false models for the tests of a model, for the test suite and for `benches/checks.rs`.

use metic::copula::{Family, Frank};
use metic::{Catalog, Table};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

pub const FAMILIES: [&str; 4] = ["clayton", "gumbel", "frank", "gaussian"];

/// A truth file for `a`, `b` and `end`, with the families of `a,end`, `b,end` and `a,b|end`.
///
/// τ is 0.5 in the first tree and 0.3 in the second. Every margin has a binary `x` and a normal `z`. About the share
/// `censored` of the terminal times is censored.
pub fn three_events(families: [&str; 3], censored: f64) -> String {
    let mut text = format!(
        "covariate = [{{ name = 'x', distribution = 'bernoulli', p = 0.5 }}, {{ name = 'z', distribution = 'normal', mean = 0, sd = 1 }}]\n\
         censoring = {{ distribution = 'exponential', rate = {} }}\n",
        0.8 * censored / (1.0 - censored)
    );
    for (header, name, rate, [x, z]) in [
        ("[terminal]", "end", 1.0, [-0.4, 0.3]),
        ("[[event]]", "a", 2.0, [-0.6, 0.2]),
        ("[[event]]", "b", 1.8, [0.3, 0.4]),
    ] {
        text += &format!(
            "{header}\ntime = '{name}_time'\nstatus = '{name}'\nformula = 'x + z'\ncoefficients = {{ x = {x}, z = {z} }}\n\
             baseline = {{ distribution = 'exponential', rate = {rate} }}\n"
        );
    }
    let places = [("['a', 'end']", 0.5), ("['b', 'end']", 0.5), ("['a', 'b']\ngiven = ['end']", 0.3)];
    for (family, (place, tau)) in families.into_iter().zip(places) {
        text += &format!("[[edge]]\npair = {place}\nfamily = '{family}'\n");
        let Some(alpha) = Catalog::new().family(family).unwrap().parameter_for_tau(tau) else { continue };
        let eta = [alpha.ln(), (alpha - 1.0).ln(), alpha, alpha.atanh()]
            [FAMILIES.iter().position(|name| *name == family).unwrap()];
        text += &format!("coefficients = {{ '(Intercept)' = {eta:.3} }}\n");
    }
    text
}

/// A truth file with `count` nonterminal events `e1`, `e2`, … in a C-vine, one covariate, and 30% of terminal
/// times censored. The families cycle through the paper's four, and weaken from tree to tree.
pub fn many_events(count: usize) -> String {
    let margin = |header: &str, name: &str, rate: f64| {
        format!(
            "{header}\nname = '{name}'\ntime = '{name}_time'\nstatus = '{name}'\nformula = 'x'\ncoefficients = {{ x = 0.5 }}\n\
             baseline = {{ distribution = 'exponential', rate = {rate} }}\n"
        )
    };
    let mut text = margin("[terminal]", "end", 1.0);
    text += "[[covariate]]\nname = 'x'\ndistribution = 'normal'\nmean = 0\nsd = 1\n";
    text += "[censoring]\ndistribution = 'exponential'\nrate = 0.41\n";
    let names: Vec<String> = (1..=count).map(|k| format!("e{k}")).chain(["end".into()]).collect();
    text.extend(names[..count].iter().map(|name| margin("[[event]]", name, 1.5)));
    for root in (1..=count).rev() {
        for other in 0..root {
            let name = ["gumbel", "clayton", "frank", "gaussian"][(root + other) % 4];
            let alpha = Catalog::new()
                .family(name)
                .unwrap()
                .parameter_for_tau(0.2 + 0.3 / (count + 1 - root) as f64)
                .unwrap();
            let eta = [(alpha - 1.0).ln(), alpha.ln(), alpha, alpha.atanh()][(root + other) % 4];
            text += &format!(
                "[[edge]]\npair = {:?}\ngiven = {:?}\nfamily = '{name}'\ncoefficients = {{ '(Intercept)' = {eta} }}\n",
                [&names[other], &names[root]],
                &names[root + 1..]
            );
        }
    }
    text
}

/// What a truth file starts with, for each study design.
pub const CLUSTERS: &str =
    "cluster = 'centre'\nclusters = { count = 60, correlation = 0.3, shared = ['x'] }\n";
pub const SAMPLING: &str = "weights = 'w'\nsampling = { event = 'end', probability = 0.3 }\n";
pub const ENTRY: &str =
    "entry = 'entry'\nentered = 'alive'\nentry_time = { distribution = 'uniform', min = -0.3, max = 1.2 }\n";

/// A truth file in months for `a` and `end`, with Weibull baselines of these `shapes` and medians of 20 and 35.
pub fn in_months(family: &str, tau: f64, shapes: [f64; 2]) -> String {
    let mut text = "covariate = [{ name = 'x', distribution = 'bernoulli', p = 0.5 }, { name = 'z', distribution = 'normal', mean = 0, sd = 1 }]\n\
         censoring = { distribution = 'uniform', min = 24, max = 120 }\n".to_owned();
    for (header, name, shape, median, [x, z]) in [
        ("[[event]]", "a", shapes[0], 20.0, [-0.6, 0.4]),
        ("[terminal]", "end", shapes[1], 35.0, [-0.4, 0.5]),
    ] {
        let scale = median / std::f64::consts::LN_2.powf(shape.recip());
        text += &format!(
            "{header}\ntime = '{name}_time'\nstatus = '{name}'\nformula = 'x + z'\ncoefficients = {{ x = {x}, z = {z} }}\n\
             baseline = {{ distribution = 'weibull', shape = {shape}, scale = {scale} }}\n"
        );
    }
    let eta = (tau / (1.0 - tau) * if family == "clayton" { 2.0 } else { 1.0 }).ln();
    text + &format!(
        "[[edge]]\npair = ['a', 'end']\nfamily = '{family}'\ncoefficients = {{ '(Intercept)' = {eta} }}\n"
    )
}

/// The definitions of four families as a textbook prints them, each named `typed-` and its usual name.
pub const TYPED: &str = "
[[family]]
name = 'typed-clayton'
cdf = '(u^-a + v^-a - 1)^(-1/a)'
parameters = [{ name = 'a', link = 'log' }]
[[family]]
name = 'typed-gumbel'
cdf = 'exp(-((-log(u))^a + (-log(v))^a)^(1/a))'
parameters = [{ name = 'a', link = 'log-1' }]
[[family]]
name = 'typed-frank'
cdf = '-1/a * log(1 + (exp(-a*u) - 1) * (exp(-a*v) - 1) / (exp(-a) - 1))'
parameters = [{ name = 'a', link = 'identity' }]
[[family]]
name = 'typed-bb1'
cdf = '(1 + ((u^-theta - 1)^delta + (v^-theta - 1)^delta)^(1/delta))^(-1/theta)'
parameters = [{ name = 'theta', link = 'log' }, { name = 'delta', link = 'log-1' }]
";

/// A model file with those four families typed.
pub fn typed(text: &str) -> String {
    let replace = |text: String, name: &str| {
        text.replace(&format!("\"{name}\""), &format!("'{name}'"))
            .replace(&format!("'{name}'"), &format!("'typed-{name}'"))
    };
    ["clayton", "gumbel", "frank", "bb1"].into_iter().fold(text.to_owned(), replace) + TYPED
}

/// [`three_events`] with smooth margins. The effect of x on `a` halves at time 0.3, and a treatment that starts late lowers
/// the hazard of `end`.
pub fn with_changes(smooth: &str) -> String {
    let text = three_events(["gumbel", "clayton", "frank"], 0.4)
        .replace("covariate = [", "covariate = [{ name = 'start', distribution = 'exponential', rate = 1 }, ")
        .replace(
            "z'\ncoefficients = { x = -0.6",
            "z + x:after(0.3)'\ncoefficients = { 'x:after(0.3)' = 0.3, x = -0.6",
        )
        .replace(
            "z'\ncoefficients = { x = -0.4",
            "z + after(start)'\ncoefficients = { 'after(start)' = -0.5, x = -0.4",
        );
    format!("smooth = {smooth}\n{text}")
}

/// [`three_events`] with BB1 on both edges of the first tree, where θ is 0.8 and δ is 1.5.
pub fn with_bb1(censored: f64) -> String {
    let bb1 = "family = 'bb1'\ncoefficients = { '(Intercept)' = -0.223, '(delta)' = -0.693 }";
    three_events(["independence", "independence", "frank"], censored).replace("family = 'independence'", bb1)
}

/// Data with the columns of [`three_events`]. `times` gives a subject's three times from x and three uniform numbers.
fn draw(subjects: usize, replication: u64, times: impl Fn(f64, [f64; 3]) -> [f64; 3]) -> Table {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    random.set_stream(replication);
    let mut uniform = || (f64::from(random.next_u32()) + 0.5) / 2_f64.powi(32);
    let row = |_| {
        let (x, z, censoring) = (uniform().round(), uniform(), -uniform().ln() / 0.35);
        let times = times(x, [uniform(), uniform(), uniform()]);
        let end = times[2].min(censoring);
        let [a, b, last] = times.map(|time| [time.min(end), f64::from(time <= end)]);
        [a, b, last, [x, z]].concat()
    };
    let rows: Vec<Vec<f64>> = (0..subjects).map(row).collect();
    let names = ["a_time", "a", "b_time", "b", "end_time", "end", "x", "z"].iter().enumerate();
    names.fold(Table::new(), |table, (k, name)| {
        table.with_numbers(name, rows.iter().map(|row| row[k])).unwrap()
    })
}

/// `a` multiplies the hazard of the terminal event by five.
pub fn illness_death(subjects: usize, replication: u64) -> Table {
    draw(subjects, replication, |x, [u, v, w]| {
        let (a, healthy) = (-u.ln() / (-0.6 * x).exp(), -w.ln() / 0.4);
        [a, -v.ln(), if healthy < a { healthy } else { a + (healthy - a) / 5.0 }]
    })
}

/// x bears on the terminal event alone, with a hazard ratio of 1.6. `a` is rare, and multiplies that hazard by four.
pub fn effect_on_death_alone(subjects: usize, replication: u64) -> Table {
    draw(subjects, replication, |x, [u, v, w]| {
        let a = -u.ln() / 0.13;
        let healthy = -w.ln() / (0.85 * (0.47 * x).exp());
        [a, -v.ln(), if healthy < a { healthy } else { a + (healthy - a) / 4.0 }]
    })
}

/// Cumulative hazards of `a`, `b` and `end` under Frank copulas, with this α in the second tree.
fn frank_hazards([u, v, w]: [f64; 3], alpha: f64) -> [f64; 3] {
    let (frank, end) = (Family::from(Frank), w.ln());
    let given_end = [u.ln(), frank.inverse_v_given_u(v.ln(), u.ln(), alpha)];
    let [a, b] = given_end.map(|log_p| frank.inverse_u_given_v(log_p, end, 5.7));
    [-a, -b, -end]
}

/// The second tree's α falls from 4 to 0 as the terminal time grows.
pub fn drifting_edge(subjects: usize, replication: u64) -> Table {
    draw(subjects, replication, |_, uniforms| {
        let [a, b, end] = frank_hazards(uniforms, 4.0 * uniforms[2]);
        [a / 2.0, b / 2.0, end]
    })
}

/// The effect of x on `a` is 0.6 up to the median of the baseline, and then nothing.
pub fn drifting_effect(subjects: usize, replication: u64) -> Table {
    draw(subjects, replication, |x, uniforms| {
        let ([a, b, end], ratio) = (frank_hazards(uniforms, 2.0), (0.6 * x).exp());
        let early = std::f64::consts::LN_2;
        let a = if a < early * ratio { a / ratio } else { a - early * (ratio - 1.0) };
        [a / 2.0, b / 2.0, end]
    })
}
