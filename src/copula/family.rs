use std::any::TypeId;
use std::fmt;
use std::sync::Arc;

use super::at_once::ErasedBatches;
use super::batched;
use super::erased::{ErasedCopula, Multi, Single};
use super::multi::MOST_PARAMETERS;
use super::rotation::flip;
use super::{Copula, Independence, Link, MultiCopula, Parameter, Part, Rotation, Side};
use crate::dual::roots::increasing_root;
use crate::dual::special::below_one;
use crate::error::{Error, Result};

/// Any [`Copula`] or [`MultiCopula`] with its link and rotation, as a value that is cheap to clone.
///
/// Its methods take logarithms of probabilities, treat `ln u = 0` as the exact limit, and give NaN for a
/// parameter outside the family's range. They take the first parameter alone: see [`with_further`](Self::with_further).
///
/// ```
/// use metic::copula::{Clayton, Family, Rotation};
///
/// let family = Family::from(Clayton).rotated(Rotation::By90);
/// assert_eq!(family.name(), "clayton-90");
/// assert_eq!(family.kendall_tau(2.0), -0.5);
/// ```
#[derive(Clone)]
pub struct Family {
    pub(super) copula: Arc<dyn ErasedCopula>,
    /// The same formulas, if they can run in batches.
    pub(super) at_once: Option<&'static dyn ErasedBatches>,
    name: Arc<str>,
    link: Link,
    pub(super) flips: [bool; 2],
    independence: bool,
    /// As the family defines them, whatever link the first has been given.
    pub(crate) parameters: Arc<[Parameter]>,
    /// The further parameters, and the same on the scales of their links. Spare places are zero.
    pub(super) further: [f64; MOST_PARAMETERS - 1],
    pub(super) constants: [f64; MOST_PARAMETERS - 1],
    /// The text of the CDF, if it was typed.
    pub(crate) text: Option<Arc<str>>,
}

impl Family {
    /// A family of one to three parameters.
    ///
    /// # Errors
    /// If it has more or fewer, or two of them share a name.
    pub fn multi(copula: impl MultiCopula) -> Result<Self> {
        let (name, parameters) = (copula.name(), copula.parameters());
        if !(1..=MOST_PARAMETERS).contains(&parameters.len()) {
            return Err(Error::invalid(format!(
                "a family has 1 to {MOST_PARAMETERS} parameters, and `{name}` has {}",
                parameters.len()
            )));
        }
        for (k, parameter) in parameters.iter().enumerate() {
            // An edge's terms in brackets are its intercept, its τ and its further parameters.
            let is_reserved = k > 0 && ["Intercept", "tau"].contains(&parameter.name.as_str());
            if is_reserved || parameters[..k].iter().any(|other| other.name == parameter.name) {
                return Err(Error::invalid(format!(
                    "the family `{name}` needs another name for its parameter `{}`",
                    parameter.name
                )));
            }
        }
        Ok(Self::of_multi(copula))
    }

    pub(super) fn of_multi(copula: impl MultiCopula) -> Self {
        let parameters = copula.parameters();
        Self::new(Arc::new(Multi(copula)), parameters)
    }

    fn new(copula: Arc<dyn ErasedCopula>, parameters: Vec<Parameter>) -> Self {
        let (name, link) = (copula.name().into(), parameters[0].link.clone());
        let (further, constants) = Default::default();
        let family = Self {
            copula,
            at_once: None,
            name,
            link,
            flips: [false; 2],
            independence: false,
            parameters: parameters.into(),
            further,
            constants,
            text: None,
        };
        family.with_constants(&constants)
    }

    /// The same family with these values of its further parameters, for the methods here. A fit estimates them afresh.
    ///
    /// # Errors
    /// If there is not one value for each, within the range of its link.
    pub fn with_further(self, values: &[f64]) -> Result<Self> {
        if values.len() + 1 != self.size() {
            return Err(Error::invalid(format!(
                "`{}` has {} further parameters, not {}",
                self.name,
                self.size() - 1,
                values.len()
            )));
        }
        let mut family = self.clone();
        for (k, (Parameter { name, link }, &value)) in
            self.further_parameters().iter().zip(values).enumerate()
        {
            let rising = (link.parameter(0.5) - link.parameter(-0.5)).signum();
            let constant =
                increasing_root(|x| (rising * (link.parameter(x) - value), f64::NAN), 0.0, [-1e6, 1e6]);
            if !approx::relative_eq!(link.parameter(constant), value, max_relative = 1e-12) {
                return Err(Error::invalid(format!(
                    "{value} is outside the range of `{name}` in `{}`",
                    self.name
                )));
            }
            (family.further[k], family.constants[k]) = (value, constant);
        }
        Ok(family)
    }

    /// The number of its parameters.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.parameters.len()
    }

    #[inline]
    pub(crate) fn further_parameters(&self) -> &[Parameter] {
        &self.parameters[1..]
    }

    /// The terms of the further parameters, such as `(delta)`.
    pub(crate) fn further_terms(&self) -> impl Iterator<Item = String> {
        self.further_parameters().iter().map(|parameter| format!("({})", parameter.name))
    }

    /// The further parameters on the scales of their links.
    pub(crate) fn constants(&self) -> &[f64] {
        &self.constants[..self.size() - 1]
    }

    /// η, and then the constants.
    #[inline]
    pub(crate) fn predictors(&self, eta: f64) -> [f64; MOST_PARAMETERS] {
        [eta, self.constants[0], self.constants[1]]
    }

    /// The same family, with the last of `coefficients` as its constants.
    pub(crate) fn with_constants(&self, coefficients: &[f64]) -> Self {
        let (mut family, constants) = (self.clone(), &coefficients[coefficients.len() + 1 - self.size()..]);
        for (k, (parameter, &constant)) in self.further_parameters().iter().zip(constants).enumerate() {
            (family.further[k], family.constants[k]) = (parameter.link.parameter(constant), constant);
        }
        family
    }

    /// The name without its rotation.
    pub(crate) fn base_name(&self) -> &str {
        self.copula.name()
    }

    /// The name, with its rotation.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The map from the linear predictor to the parameter.
    pub fn link(&self) -> &Link {
        &self.link
    }

    /// The same family under another link.
    #[must_use]
    pub fn with_link(self, link: impl Into<Link>) -> Self {
        Self { link: link.into(), ..self }
    }

    /// The family with one or both arguments flipped.
    #[must_use]
    pub fn rotated(self, rotation: Rotation) -> Self {
        if self.independence {
            return self;
        }
        let flips = [0, 1].map(|k| self.flips[k] != rotation.flips()[k]);
        let suffix = Rotation::ALL.into_iter().find(|r| r.flips() == flips).map_or("", Rotation::suffix);
        Self { name: format!("{}{suffix}", self.copula.name()).into(), flips, ..self }
    }

    /// `ln C(u, v; α)`.
    pub fn log_cdf(&self, log_u: f64, log_v: f64, alpha: f64) -> f64 {
        self.term(Part::Cdf, log_u, log_v, alpha)
    }

    /// `ln P(U ≤ u | V = v)`.
    pub fn log_u_given_v(&self, log_u: f64, log_v: f64, alpha: f64) -> f64 {
        self.term(Part::Conditional(Side::U), log_u, log_v, alpha)
    }

    /// `ln P(V ≤ v | U = u)`.
    pub fn log_v_given_u(&self, log_u: f64, log_v: f64, alpha: f64) -> f64 {
        self.term(Part::Conditional(Side::V), log_u, log_v, alpha)
    }

    /// The log of the density.
    pub fn log_density(&self, log_u: f64, log_v: f64, alpha: f64) -> f64 {
        self.term(Part::Density, log_u, log_v, alpha)
    }

    /// The `ln u` at which [`log_u_given_v`](Self::log_u_given_v) equals `log_p`.
    pub fn inverse_u_given_v(&self, log_p: f64, log_v: f64, alpha: f64) -> f64 {
        self.inverse(Side::U, log_p, log_v, alpha)
    }

    /// The `ln v` at which [`log_v_given_u`](Self::log_v_given_u) equals `log_p`.
    pub fn inverse_v_given_u(&self, log_p: f64, log_u: f64, alpha: f64) -> f64 {
        self.inverse(Side::V, log_p, log_u, alpha)
    }

    /// The names of the family and of its link, which together tell it from any other.
    pub(crate) fn identity(&self) -> [&str; 2] {
        [self.name(), self.link.name()]
    }

    pub(crate) fn is_independence(&self) -> bool {
        self.independence
    }

    #[inline]
    pub(crate) fn admits(&self, alpha: f64) -> bool {
        self.copula.admits(alpha)
    }

    #[cfg(feature = "files")]
    pub(crate) fn has_default_link(&self) -> bool {
        self.link.name() == self.parameters[0].link.name()
    }

    /// The argument on `side` at which its conditional distribution equals `log_p`.
    pub(crate) fn inverse(&self, side: Side, log_p: f64, log_given: f64, alpha: f64) -> f64 {
        if !self.copula.admits(alpha) {
            return f64::NAN;
        }
        if log_p == 0.0 {
            return 0.0;
        }
        let (own, other) = (self.flips[side as usize], self.flips[1 - side as usize]);
        let (log_p, log_given) = (flip(own, below_one(log_p)), flip(other, below_one(log_given)));
        let parameters = [alpha, self.further[0], self.further[1]];
        flip(own, below_one(self.copula.inverse(side, log_p, log_given, &parameters[..self.size()])))
    }
}

impl fmt::Debug for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Family({}, link {})", self.name, self.link.name())
    }
}

impl<C: Copula> From<C> for Family {
    fn from(copula: C) -> Self {
        let parameters = vec![Parameter::new("alpha", copula.link())];
        Self {
            independence: TypeId::of::<C>() == TypeId::of::<Independence>(),
            at_once: batched::of_type(TypeId::of::<C>()),
            ..Self::new(Arc::new(Single(copula)), parameters)
        }
    }
}
