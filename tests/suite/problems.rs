//! Seeded random problems, for the property tests and for `benches/sweep.rs`.

use metic::simulate::{Distribution, Truth};
use metic::{Catalog, Edge, Event, Model, Table};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * f64::from(self.0.next_u32()) / 2_f64.powi(32)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }
}

/// Data, and the events and edges of a model for them. The terminal event is last.
pub struct Problem {
    pub table: Table,
    pub events: Vec<Event>,
    pub edges: Vec<Edge>,
}

impl Problem {
    /// Two to four events, any built-in family with τ from −0.6 to 0.9, and up to 90% of terminal times censored.
    /// A third of the problems have ties, and a quarter of the edges are fitted with a family drawn afresh.
    pub fn new(seed: u64, [least, most]: [f64; 2]) -> Self {
        let (mut random, catalog) = (Random::new(seed), Catalog::new());
        let subjects = random.between(least.ln(), most.ln()).exp().round() as usize;
        let names = &["a", "b", "c", "end"][random.below(3)..];
        let mut values: Vec<(String, f64)> = Vec::new();
        let mut event = |name: &&str| {
            let terms = &["x", "g"][..random.below(3)];
            values.extend(terms.iter().map(|term| (format!("{name}[{term}]"), random.between(-0.7, 0.7))));
            let transform = catalog.transform(["ph", "ph", "po"][random.below(3)]).unwrap();
            Event::new(*name, format!("{name}_time"))
                .status(*name)
                .formula(terms.join(" + "))
                .transform(transform)
        };
        let events: Vec<Event> = names.iter().map(&mut event).collect();

        let (families, mut true_edges, mut edges) =
            (catalog.candidates("all").unwrap(), Vec::new(), Vec::new());
        for (root, other) in (1..names.len()).rev().flat_map(|root| (0..root).map(move |other| (root, other)))
        {
            let (family, owner) =
                (&families[random.below(families.len())], format!("{},{}", names[other], names[root]));
            let mut edge = Edge::new(names[other], names[root]).given(names[root + 1..].iter().copied());
            if family.name() != "independence" {
                let mut taus = std::iter::repeat_with(|| random.between(-0.6, 0.9));
                let alpha = taus.find_map(|tau| family.parameter_for_tau(tau)).unwrap();
                let eta = match family.link().name() {
                    "log" => alpha.ln(),
                    "log-1" => (alpha - 1.0).ln(),
                    "tanh" => alpha.atanh(),
                    _ => alpha,
                };
                values.push((format!("{owner}[(Intercept)]"), eta));
                if random.below(3) == 0 {
                    values.push((format!("{owner}[x]"), random.between(-0.2, 0.2)));
                    edge = edge.formula("x");
                }
            }
            let fitted = if random.below(4) == 0 { &families[random.below(families.len())] } else { family };
            true_edges.push(edge.clone().family(family.clone()));
            edges.push(edge.family(fitted.clone()));
        }

        let censored = random.between(1e-3, 0.9);
        let mut truth = Truth::new(assemble(&events, &true_edges))
            .covariate("x", Distribution::Normal { mean: 0.0, sd: 1.0 })
            .covariate("g", Distribution::Bernoulli { p: 0.4 })
            .censoring(Distribution::Exponential { rate: censored / (1.0 - censored) });
        for &name in names {
            truth = truth.baseline(
                name,
                Distribution::Exponential {
                    rate: if name == "end" { 1.0 } else { random.between(-1.0, 1.5).exp() },
                },
            );
        }
        let table = values
            .into_iter()
            .fold(truth, |truth, (name, value)| truth.coefficient(name, value))
            .simulate(subjects, seed)
            .unwrap();
        let grid = (random.below(3) == 0).then(|| (1.0 - censored) * random.between(0.01, 0.2));
        let table = map_columns(&table, |name, x| {
            grid.filter(|_| name.ends_with("_time")).map_or(x, |grid| (x / grid).ceil() * grid)
        });
        Self { table, events, edges }
    }

    pub fn model(&self) -> Model {
        assemble(&self.events, &self.edges)
    }
}

pub fn assemble(events: &[Event], edges: &[Edge]) -> Model {
    let (terminal, others) = events.split_last().unwrap();
    edges
        .iter()
        .cloned()
        .fold(others.iter().cloned().fold(Model::new(terminal.clone()), Model::event), Model::edge)
}

pub fn map_columns(table: &Table, change: impl Fn(&str, f64) -> f64) -> Table {
    let column = |new: Table, name: &String| {
        new.with_numbers(name, table.numbers(name).unwrap().iter().map(|&x| change(name, x))).unwrap()
    };
    table.names().iter().fold(Table::new(), column)
}
