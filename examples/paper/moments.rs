//! Bias and spread of estimates that `Study` does not collect.

/// Each figure is a percentage of the true value.
pub struct Moments {
    pub bias: f64,
    /// The Monte Carlo error of the bias.
    pub bias_mcse: f64,
    pub sd: f64,
    pub rmse: f64,
}

impl Moments {
    pub fn new(estimates: impl Iterator<Item = f64>, truth: f64) -> Self {
        let errors: Vec<f64> = estimates.map(|estimate| 100.0 * (estimate / truth - 1.0)).collect();
        let size = errors.len() as f64;
        let squares = |centre: f64| errors.iter().map(|error| (error - centre).powi(2)).sum::<f64>();
        let bias = errors.iter().sum::<f64>() / size;
        let sd = if size > 1.0 { (squares(bias) / (size - 1.0)).sqrt() } else { f64::NAN };
        Self { bias, bias_mcse: sd / size.sqrt(), sd, rmse: (squares(0.0) / size).sqrt() }
    }
}

#[test]
fn moments_of_three_estimates() {
    // The errors are 0%, 50% and 100%.
    let found = Moments::new([2.0, 3.0, 4.0].into_iter(), 2.0);
    assert_eq!((found.bias, found.sd, found.rmse), (50.0, 50.0, (12_500.0_f64 / 3.0).sqrt()));
}
