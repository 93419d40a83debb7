use super::smoothness::Smoothness;
use crate::data::OutcomeColumns;
use crate::margin::Transform;

/// One event: the columns that record it, and the regression of its margin.
///
/// ```
/// use metic::Event;
/// use metic::margin::Transform;
///
/// let relapse = Event::new("relapse", "relapse_days")
///     .status("relapse")
///     .formula("arm + log(age)")
///     .transform(Transform::proportional_odds());
/// ```
#[derive(Debug, Clone)]
pub struct Event {
    pub(crate) columns: OutcomeColumns,
    pub(crate) formula: String,
    pub(crate) transform: Transform,
    pub(crate) smooth: Option<Smoothness>,
}

impl Event {
    /// The event `name`, whose times are in the column `time`. It has proportional hazards and no covariates.
    pub fn new(name: impl Into<String>, time: impl Into<String>) -> Self {
        let columns =
            OutcomeColumns { name: name.into(), time: time.into(), status: None, event_values: Vec::new() };
        Self { columns, formula: String::new(), transform: Transform::default(), smooth: None }
    }

    /// The column that says whether the event was observed.
    ///
    /// The terminal event needs one. Without one, a missing time means censored at the terminal time.
    #[must_use]
    pub fn status(mut self, column: impl Into<String>) -> Self {
        self.columns.status = Some(column.into());
        self
    }

    /// The status that means an event. It is needed unless the column is 0/1, true/false or yes/no.
    #[must_use]
    pub fn event_value(self, value: impl Into<String>) -> Self {
        self.event_values([value])
    }

    /// Several statuses that all mean an event, such as two causes of death.
    #[must_use]
    pub fn event_values<S: Into<String>>(mut self, values: impl IntoIterator<Item = S>) -> Self {
        self.columns.event_values = values.into_iter().map(Into::into).collect();
        self
    }

    /// The covariates, as the right-hand side of an R formula.
    #[must_use]
    pub fn formula(self, formula: impl Into<String>) -> Self {
        Self { formula: formula.into(), ..self }
    }

    /// The margin's transformation.
    #[must_use]
    pub fn transform(self, transform: impl Into<Transform>) -> Self {
        Self { transform: transform.into(), ..self }
    }

    /// Gives the margin a smooth baseline in place of a step function.
    ///
    /// A formula with `after()` needs one, and takes [`Smoothness::Auto`] unless it is told.
    #[must_use]
    pub fn smooth(self, smoothness: Smoothness) -> Self {
        Self { smooth: Some(smoothness), ..self }
    }

    /// The event's name.
    pub fn name(&self) -> &str {
        &self.columns.name
    }
}
