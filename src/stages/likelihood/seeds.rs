//! The dual numbers in which a batch of subjects is differentiated.

use num_dual::Dual2;

use crate::dual::{Batch, Batched, Hessian, Mixed, seed};

/// A dual number that gives the slopes in one or two row variables, and the slopes of those in one or two columns.
pub(super) trait Seeded: Batched {
    /// A local variable, with its place among the rows and among the columns if it has one.
    fn variable(value: Batch, row: Option<usize>, column: Option<usize>) -> Self;
    fn slope(&self, row: usize) -> Batch;
    fn curvature(&self, row: usize, column: usize) -> Batch;
}

/// One variable, which is both the row and the column.
impl Seeded for Dual2<Batch> {
    #[inline(always)]
    fn variable(value: Batch, row: Option<usize>, _: Option<usize>) -> Self {
        Self::new(value, Batch::from(f64::from(row.is_some())), Batch::from(0.0))
    }

    #[inline(always)]
    fn slope(&self, _: usize) -> Batch {
        self.v1
    }

    #[inline(always)]
    fn curvature(&self, _: usize, _: usize) -> Batch {
        self.v2
    }
}

/// Two variables, which are both the rows and the columns.
impl Seeded for Hessian<Batch> {
    #[inline(always)]
    fn variable(value: Batch, row: Option<usize>, _: Option<usize>) -> Self {
        match row {
            Some(row) => Self::from_re(value).derivative(row),
            None => Self::from_re(value),
        }
    }

    #[inline(always)]
    fn slope(&self, row: usize) -> Batch {
        self.v1.0.as_ref().map_or(0.0.into(), |slopes| slopes[row])
    }

    #[inline(always)]
    fn curvature(&self, row: usize, column: usize) -> Batch {
        self.v2.0.as_ref().map_or(0.0.into(), |second| second[(row, column)])
    }
}

/// Any two rows, and any one column.
impl Seeded for Mixed<Batch> {
    #[inline(always)]
    fn variable(value: Batch, row: Option<usize>, column: Option<usize>) -> Self {
        let mut variable = Self::from_re(value);
        if let Some(row) = row {
            variable = variable.derivative1(row);
        }
        if column.is_some() {
            variable = variable.derivative2(0);
        }
        variable
    }

    #[inline(always)]
    fn slope(&self, row: usize) -> Batch {
        seed::mixed_parts(self).0[row]
    }

    #[inline(always)]
    fn curvature(&self, row: usize, _: usize) -> Batch {
        seed::mixed_parts(self).2[row]
    }
}
