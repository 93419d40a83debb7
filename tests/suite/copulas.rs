//! Copula values against high-precision references.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use metic::Catalog;
use metic::copula::{Family, Link};

/// A row of a reference table: a name, then numbers.
fn rows(table: &str) -> Vec<(&str, Vec<f64>)> {
    let cells = table.lines().skip(1).map(|line| line.split_once(',').unwrap());
    cells.map(|(name, rest)| (name, rest.split(',').map(|cell| cell.parse().unwrap()).collect())).collect()
}

/// A name may be followed by the value of a further parameter, as in `bb1 1.5`.
fn family(name: &str) -> Family {
    let mut words = name.split(' ');
    let family = Catalog::new().family(words.next().unwrap()).unwrap();
    family.with_further(&words.map(|word| word.parse().unwrap()).collect::<Vec<f64>>()).unwrap()
}

fn built_ins() -> Vec<Family> {
    Catalog::new().candidates("all").unwrap()
}

type Formula = (&'static str, fn(&Family, f64, f64, f64) -> f64);
const CDF: Formula = ("log_cdf", Family::log_cdf);
const U_GIVEN_V: Formula = ("log_u_given_v", Family::log_u_given_v);
const V_GIVEN_U: Formula = ("log_v_given_u", Family::log_v_given_u);
const DENSITY: Formula = ("log_density", Family::log_density);

/// Holds every row to 1e-9, relative to max(1, |value|), and lists all that miss.
fn assert_table(table: &str, size: usize, formulas: &[Formula]) {
    let rows = rows(table);
    assert_eq!(rows.len(), size);
    let mut misses = Vec::new();
    for (name, row) in rows {
        let (family, alpha, log_u, log_v) = (family(name), row[0], row[1], row[2]);
        for ((label, formula), &expected) in formulas.iter().zip(&row[3..]) {
            let found = formula(&family, log_u, log_v, alpha);
            if !approx::relative_eq!(found, expected, epsilon = 1e-9, max_relative = 1e-9) {
                misses.push(format!("{name}({alpha}) {label}({log_u}, {log_v}) = {found}, not {expected}"));
            }
        }
    }
    assert!(misses.is_empty(), "{} misses:\n{}", misses.len(), misses.join("\n"));
}

#[test]
fn the_papers_families_hold_far_into_the_tails() {
    assert_table(include_str!("../data/copula-values.csv"), 604, &[CDF, U_GIVEN_V, DENSITY]);
}

#[test]
fn joe_student_and_rotations_hold_far_into_the_tails() {
    assert_table(
        include_str!("../../proofs/tables/copulas.csv"),
        1368,
        &[CDF, U_GIVEN_V, V_GIVEN_U, DENSITY],
    );
}

#[test]
fn values_and_tau_agree_with_vinecopulib() {
    let table = include_str!("../../proofs/tables/vinecopulib.csv");
    assert_table(table, 153, &[CDF, U_GIVEN_V, V_GIVEN_U, DENSITY]);
    for (name, row) in rows(table) {
        assert_abs_diff_eq!(family(name).kendall_tau(row[0]), row[7], epsilon = 1e-9);
    }
}

#[test]
fn the_families_of_two_parameters_hold_far_into_the_tails() {
    assert_table(
        include_str!("../../proofs/tables/flexible.csv"),
        1008,
        &[CDF, U_GIVEN_V, V_GIVEN_U, DENSITY],
    );
    let table = include_str!("../../proofs/tables/vinecopulib-flexible.csv");
    assert_table(table, 144, &[CDF, U_GIVEN_V, V_GIVEN_U, DENSITY]);
    for (name, row) in rows(table) {
        assert_abs_diff_eq!(family(name).kendall_tau(row[0]), row[7], epsilon = 1e-6);
    }
}

#[test]
fn transformation_classes_and_their_inverses_hold_far_into_the_tails() {
    let rows = rows(include_str!("../../proofs/tables/transformations.csv"));
    assert_eq!(rows.len(), 80);
    for (class, row) in rows {
        let transform = Catalog::new().transform(&format!("{class}-{}", row[0])).unwrap();
        assert_relative_eq!(transform.g(row[1]), row[2], epsilon = 0.0, max_relative = 1e-12);
        assert_relative_eq!(transform.inverse(row[2]), row[1], epsilon = 0.0, max_relative = 1e-9);
    }
}

#[test]
fn franks_tau_keeps_its_digits_near_independence() {
    assert_relative_eq!(family("frank").kendall_tau(1e-5), 1e-5 / 9.0, epsilon = 0.0, max_relative = 1e-11);
    assert_eq!(family("frank").kendall_tau(0.0), 0.0);
}

#[test]
fn strong_tau_inverts_for_every_family_that_reaches_it() {
    for family in built_ins() {
        let name = family.name();
        let either_sign = ["frank", "gaussian", "student-4"].contains(&name);
        let negative = name.ends_with("-90") || name.ends_with("-270");
        for tau in [0.966, -0.966] {
            let reached = name != "independence" && (either_sign || negative == (tau < 0.0));
            let alpha = family.parameter_for_tau(tau);
            assert_eq!(alpha.is_some(), reached, "{name} at {tau}");
            if let Some(alpha) = alpha {
                assert_abs_diff_eq!(family.kendall_tau(alpha), tau, epsilon = 1e-12);
            }
        }
    }
    assert_relative_eq!(
        family("clayton").parameter_for_tau(0.966).unwrap(),
        1.932 / 0.034,
        max_relative = 1e-11
    );
}

#[test]
fn inverse_conditionals_round_trip_in_both_tails() {
    let logs = [-1e-10, -0.001, -0.7, -6.16, -25.0, -200.0];
    let mut misses = Vec::new();
    for family in built_ins() {
        let taus = [-0.966, -0.5, -1e-6, 0.0, 1e-6, 0.5, 0.966];
        let parameters: Vec<f64> = taus.iter().filter_map(|&tau| family.parameter_for_tau(tau)).collect();
        assert!(!parameters.is_empty());
        for alpha in parameters {
            for (log_p, given) in logs.iter().flat_map(|&p| logs.map(|given| (p, given))) {
                let by_u = family.log_u_given_v(family.inverse_u_given_v(log_p, given, alpha), given, alpha);
                let by_v = family.log_v_given_u(given, family.inverse_v_given_u(log_p, given, alpha), alpha);
                if ![by_u, by_v].iter().all(|back| (back / log_p - 1.0).abs() < 1e-9) {
                    misses
                        .push(format!("{}({alpha}) at {log_p} given {given}: {by_u}, {by_v}", family.name()));
                }
            }
        }
    }
    assert!(misses.is_empty(), "{} misses:\n{}", misses.len(), misses.join("\n"));
}

#[test]
fn tanh_links_survive_huge_predictors() {
    for eta in [-400.0_f64, 400.0] {
        let alpha = Link::tanh().parameter(eta);
        assert!(alpha.abs() < 1.0 && (alpha - eta.signum()).abs() < 1e-15);
        for family in [family("gaussian"), family("student-4")] {
            for (label, formula) in [CDF, U_GIVEN_V, V_GIVEN_U, DENSITY] {
                for (log_u, log_v) in [(-0.3, -1.2), (-2.0, -2.0), (-25.0, -1e-10)] {
                    assert!(formula(&family, log_u, log_v, alpha).is_finite(), "{family:?} {label} at {eta}");
                }
            }
        }
    }
}

#[test]
fn a_certain_coordinate_drops_out_exactly() {
    for family in built_ins() {
        let alpha = family.link().parameter(0.5);
        assert_eq!(family.log_cdf(0.0, -1.5, alpha), -1.5);
        assert_eq!(family.log_cdf(-1.5, 0.0, alpha), -1.5);
        assert_eq!(family.log_u_given_v(0.0, -1.5, alpha), 0.0);
        assert_eq!(family.log_v_given_u(-1.5, 0.0, alpha), 0.0);
    }
}

#[test]
fn no_family_overflows_far_below_the_least_double() {
    let logs = [-1e-290, -1e-20, -0.7, -900.0, -4000.0, -1e6];
    let mut faults = Vec::new();
    for family in built_ins() {
        for alpha in [-0.5, 0.5].into_iter().filter_map(|tau| family.parameter_for_tau(tau)) {
            for (x, y) in logs.iter().flat_map(|&x| logs.map(|y| (x, y))) {
                for (name, formula) in [CDF, U_GIVEN_V, V_GIVEN_U, DENSITY] {
                    if !formula(&family, x, y, alpha).is_finite() {
                        faults.push(format!("{} {name} at {x:e}, {y:e}", family.name()));
                    }
                }
            }
        }
    }
    assert_eq!(faults, [""; 0]);

    // Far out, the t copula is homogeneous of degree one.
    let ratio = |x: f64, y: f64| family("student-4").log_cdf(x, y, 0.6) - x;
    assert_abs_diff_eq!(ratio(-4000.0, -3999.0), ratio(-400.0, -399.0), epsilon = 1e-9);
    assert_abs_diff_eq!(ratio(-4000.0, -0.7), ratio(-400.0, -0.7), epsilon = 1e-9);
    let conditional = |x: f64| family("student-4").log_u_given_v(x, -0.3, 0.6) - 1.25 * x;
    assert_abs_diff_eq!(conditional(-4000.0), conditional(-400.0), epsilon = 1e-9);
}
