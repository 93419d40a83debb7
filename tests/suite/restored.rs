//! A saved fit, with and without its data, on fits that are barely determined.

use metic::copula::Frank;
use metic::{Catalog, Fit, Model, Table};

use crate::common::*;

fn reopened(fit: &Fit) -> Fit {
    Fit::load(&fit.save_estimates().unwrap(), &Catalog::new()).unwrap()
}

fn field_case(name: &str) -> (Model, Table) {
    (model_file(&format!("tests/data/field/{name}.toml")), field(&format!("{name}.csv")))
}

#[test]
fn the_same_estimates_exist_with_and_without_the_data() {
    let without_events = Model::new(event("death").formula("g"))
        .event(event("t1").formula("g"))
        .candidates([Frank.into()])
        .weights("w");
    let mut existing = [0, 0];
    for (model, table) in [(without_events, field("no-events-group.csv")), field_case("withheld")] {
        let bare = reopened(&model.fit(&table).unwrap());
        let given = reopened(&bare).with_data(&table).unwrap();
        let calls: [Predict; 3] = [
            &|fit| fit.survival(&table, &[360.0, 540.0]),
            &|fit| fit.cumulative_incidence(&table, &[540.0]),
            &|fit| fit.landmark_survival(&table, 180.0, &[540.0]),
        ];
        for call in calls {
            for (bare, given) in call(&bare).unwrap().values.iter().zip(&call(&given).unwrap().values) {
                assert_eq!(bare.value.estimate, given.value.estimate, "{bare:?}");
                existing[usize::from(bare.value.estimate.is_some())] += 1;
            }
        }
    }
    assert!(existing.iter().all(|&count| count > 100), "{existing:?}");
}

#[test]
fn a_fit_with_rough_integrals_knows_its_own_data() {
    let (model, table) = field_case("own-data");
    let fit = model.fit(&table).unwrap();
    assert!(reopened(&fit).with_data(&table).is_ok());
    let moved = derived(&table, "z", "z", |row, z| if row == 3 { z + 1.0 } else { z });
    refusal(reopened(&fit).with_data(&moved), &["not the table that was fitted"]);
}

#[test]
fn a_weakly_determined_fit_is_verified() {
    let (model, table) = field_case("verify-inf");
    let report = metic::verify::fit(&model.fit(&table).unwrap()).unwrap();
    assert!(report.passed(), "{report}");
}
