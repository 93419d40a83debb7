//! Defines a copula family by its CDF alone, verifies it and fits it: `cargo run --example custom_family`.

use metic::copula::{Copula, Family, Link};
use metic::{Edge, Event, Model, Scalar};

/// Ali–Mikhail–Haq: `C = uv / (1 − α(1 − u)(1 − v))`, with weak dependence of either sign.
struct AliMikhailHaq;

impl Copula for AliMikhailHaq {
    fn name(&self) -> &str {
        "amh"
    }

    fn link(&self) -> Link {
        Link::tanh()
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        log_u + log_v - (-alpha * log_u.exp_m1() * log_v.exp_m1()).ln_1p()
    }
}

fn main() -> metic::Result<()> {
    let report = metic::verify::family(&Family::from(AliMikhailHaq));
    println!("{report}\n");
    assert!(report.passed());

    let table = metic::io::read_table(concat!(env!("CARGO_MANIFEST_DIR"), "/data/myeloid.csv"))?;
    let model = Model::new(Event::new("death", "futime").status("death").formula("trt"))
        .event(Event::new("transplant", "txtime").formula("trt"))
        .edge(Edge::new("transplant", "death").family(AliMikhailHaq));
    println!("{}", model.fit(&table)?);
    Ok(())
}
