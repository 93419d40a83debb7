//! The model's parameters: the coefficients, and `ln Λ` at each step of each baseline.

use super::estimates::Estimates;
use crate::solver::Lanes;

/// One of the model's parameters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coordinate {
    Coefficient(usize),
    /// `ln Λ` of an event, at a step after its first jump.
    LogHazard(usize, usize),
}

/// A value for every parameter.
#[derive(Debug, Clone)]
pub(crate) struct Vector<const L: usize> {
    pub coefficients: Vec<Lanes<L>>,
    /// For each event, by step. Step 0 has no parameter, and stays zero.
    pub chains: Vec<Vec<Lanes<L>>>,
}

impl<const L: usize> Vector<L> {
    pub(crate) fn zeros(estimates: &Estimates) -> Self {
        let chains =
            estimates.margins.iter().map(|margin| vec![Lanes::zeros(); margin.baseline.times.len() + 1]);
        Self { coefficients: vec![Lanes::zeros(); estimates.coefficients.len()], chains: chains.collect() }
    }

    #[inline(always)]
    pub(crate) fn get(&self, coordinate: Coordinate) -> Lanes<L> {
        match coordinate {
            Coordinate::Coefficient(index) => self.coefficients[index],
            Coordinate::LogHazard(event, step) => self.chains[event][step],
        }
    }

    #[inline(always)]
    pub(crate) fn at(&mut self, coordinate: Coordinate) -> &mut Lanes<L> {
        match coordinate {
            Coordinate::Coefficient(index) => &mut self.coefficients[index],
            Coordinate::LogHazard(event, step) => &mut self.chains[event][step],
        }
    }

    pub(crate) fn clear(&mut self) {
        self.chains.iter_mut().chain([&mut self.coefficients]).for_each(|part| part.fill(Lanes::zeros()));
    }
}
