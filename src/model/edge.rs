use crate::copula::Family;
use crate::vine::structure::label;

/// One edge of the vine: the dependence of two events, perhaps given others.
///
/// ```
/// use metic::Edge;
/// use metic::copula::Frank;
///
/// let edge = Edge::new("relapse", "infection").given(["death"]).family(Frank).formula("arm");
/// ```
#[derive(Debug, Clone)]
pub struct Edge {
    pub(crate) pair: [String; 2],
    pub(crate) given: Vec<String>,
    pub(crate) candidates: Option<Vec<Family>>,
    pub(crate) formula: Option<String>,
    pub(crate) pool: Option<String>,
    pub(crate) tau: Option<f64>,
}

impl Edge {
    /// The edge whose copula has these events as its first and second argument.
    pub fn new(first: impl Into<String>, second: impl Into<String>) -> Self {
        Self {
            pair: [first.into(), second.into()],
            given: Vec::new(),
            candidates: None,
            formula: None,
            pool: None,
            tau: None,
        }
    }

    /// The events that the edge is conditional on. Past the first tree they include the terminal event.
    #[must_use]
    pub fn given<S: Into<String>>(self, events: impl IntoIterator<Item = S>) -> Self {
        Self { given: events.into_iter().map(Into::into).collect(), ..self }
    }

    /// The copula family.
    #[must_use]
    pub fn family(self, family: impl Into<Family>) -> Self {
        self.candidates([family.into()])
    }

    /// Families to choose among, by AIC.
    #[must_use]
    pub fn candidates(self, families: impl IntoIterator<Item = Family>) -> Self {
        Self { candidates: Some(families.into_iter().collect()), ..self }
    }

    /// The covariates of the copula parameter. There is always an intercept.
    #[must_use]
    pub fn formula(self, formula: impl Into<String>) -> Self {
        Self { formula: Some(formula.into()), ..self }
    }

    /// Holds Kendall's τ at this value, with no coefficients. Candidates that cannot reach it are passed over.
    #[must_use]
    pub fn tau(self, tau: f64) -> Self {
        Self { tau: Some(tau), ..self }
    }

    /// Gives one set of coefficients to the edges of a tree that carry this label.
    #[must_use]
    pub fn pool(self, label: impl Into<String>) -> Self {
        Self { pool: Some(label.into()), ..self }
    }

    pub(crate) fn label(&self) -> String {
        let given: Vec<&str> = self.given.iter().map(String::as_str).collect();
        label([&self.pair[0], &self.pair[1]], &given)
    }
}
