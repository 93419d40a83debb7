use super::Distribution;
use crate::model::Model;

/// A model with true values for everything, from which data can be drawn.
///
/// Every edge is listed with one family, unless the model is truncated before it. Nothing is checked until
/// the truth is used.
#[derive(Debug, Clone)]
pub struct Truth {
    pub(super) model: Model,
    pub(super) covariates: Vec<(String, Distribution)>,
    pub(super) baselines: Vec<(String, Distribution)>,
    pub(super) coefficients: Vec<(String, f64)>,
    pub(super) censoring: Option<Distribution>,
    /// By event and stratum.
    pub(super) stratum_baselines: Vec<([String; 2], Distribution)>,
    pub(super) entry: Option<Distribution>,
    /// An event, and the chance that a subject without it is kept.
    pub(super) sampling: Option<(String, f64)>,
    pub(super) clusters: Option<TrueClusters>,
    pub(super) rounding: Option<f64>,
}

#[derive(Debug, Clone)]
pub(super) struct TrueClusters {
    pub count: usize,
    pub correlation: f64,
    /// The covariates that have one value in each cluster.
    pub shared: Vec<String>,
}

impl Truth {
    /// The truth about `model`, as yet without values, and without administrative censoring.
    pub fn new(model: Model) -> Self {
        Self {
            model,
            covariates: Vec::new(),
            baselines: Vec::new(),
            coefficients: Vec::new(),
            censoring: None,
            stratum_baselines: Vec::new(),
            entry: None,
            sampling: None,
            clusters: None,
            rounding: None,
        }
    }

    /// Adds a covariate. Covariates are independent of each other.
    #[must_use]
    pub fn covariate(mut self, name: impl Into<String>, distribution: Distribution) -> Self {
        self.covariates.push((name.into(), distribution));
        self
    }

    /// Sets an event's Λ to the cumulative hazard of an exponential or Weibull distribution.
    #[must_use]
    pub fn baseline(mut self, event: impl Into<String>, distribution: Distribution) -> Self {
        self.baselines.push((event.into(), distribution));
        self
    }

    /// Sets a coefficient, named `event[term]` or `first,second[term]`.
    #[must_use]
    pub fn coefficient(mut self, name: impl Into<String>, value: f64) -> Self {
        self.coefficients.push((name.into(), value));
        self
    }

    /// The distribution of the end of follow-up, which is independent of all else.
    #[must_use]
    pub fn censoring(self, distribution: Distribution) -> Self {
        Self { censoring: Some(distribution), ..self }
    }

    /// Gives one stratum, named as in `region=west`, a Λ of its own. The others keep the event's [`baseline`](Self::baseline).
    #[must_use]
    pub fn stratum_baseline(
        mut self,
        event: impl Into<String>,
        stratum: impl Into<String>,
        distribution: Distribution,
    ) -> Self {
        self.stratum_baselines.push(([event.into(), stratum.into()], distribution));
        self
    }

    /// The distribution of the time of entry, for a model with [`entry`](Model::entry). A negative draw enters at zero.
    ///
    /// Only those who are still followed at that time are in the data.
    #[must_use]
    pub fn entry_time(self, distribution: Distribution) -> Self {
        Self { entry: Some(distribution), ..self }
    }

    /// Keeps every subject in whom `event` is seen, and each other with this `probability`, for a model with
    /// [`weights`](Model::weights). A weight is one over the subject's chance of being kept.
    #[must_use]
    pub fn sampling(self, event: impl Into<String>, probability: f64) -> Self {
        Self { sampling: Some((event.into(), probability)), ..self }
    }

    /// Deals subjects into `count` clusters, for a model with [`cluster`](Model::cluster).
    ///
    /// Within a cluster, the normal scores behind each event time have this `correlation`, and the `shared` covariates
    /// have one value. Each subject still follows the model.
    #[must_use]
    pub fn clusters<S: Into<String>>(
        self,
        count: usize,
        correlation: f64,
        shared: impl IntoIterator<Item = S>,
    ) -> Self {
        Self {
            clusters: Some(TrueClusters {
                count,
                correlation,
                shared: shared.into_iter().map(Into::into).collect(),
            }),
            ..self
        }
    }

    /// Rounds every time up to a multiple of `width`, as a registry that records months does.
    #[must_use]
    pub fn rounding(self, width: f64) -> Self {
        Self { rounding: Some(width), ..self }
    }

    /// The model, ready to be fitted to the simulated data.
    pub fn model(&self) -> &Model {
        &self.model
    }
}
