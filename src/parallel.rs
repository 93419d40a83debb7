//! Work on the current rayon pool. Results come in order, so they never depend on the number of threads.
//!
//! All of it goes through one function that is not generic. Rayon's own iterators would be compiled afresh for
//! every caller, which slows the build a great deal.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

fn run(count: usize, job: &(dyn Fn(usize) + Sync)) {
    if count <= 1 {
        return (0..count).for_each(job);
    }
    (0..count).into_par_iter().with_max_len(1).for_each(job);
}

/// `job` of each item, for items that each take some microseconds or more.
pub(crate) fn map<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    job: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    let slots: Vec<Mutex<(Option<I>, Option<T>)>> =
        items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
    run(slots.len(), &|index| {
        let mut slot = slots[index].lock().unwrap_or_else(PoisonError::into_inner);
        slot.1 = slot.0.take().map(&job);
    });
    let mut results = Vec::with_capacity(slots.len());
    for slot in slots {
        results.extend(slot.into_inner().unwrap_or_else(PoisonError::into_inner).1);
    }
    results
}

/// Pieces of `0..count`, each of `least` or more. They depend on the count alone, and so do sums over them.
pub(crate) fn chunks(count: usize, least: usize) -> Vec<Range<usize>> {
    let length = chunk_length(count, least);
    (0..count).step_by(length).map(|start| start..count.min(start + length)).collect()
}

pub(crate) fn chunk_length(count: usize, least: usize) -> usize {
    (count / 64).clamp(least, 4096)
}

/// `value` of each of `0..count`, taken `least` or more at a time.
pub(crate) fn tabulate<T: Clone + Default + Send>(
    count: usize,
    least: usize,
    value: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let (mut values, length) = (vec![T::default(); count], chunk_length(count, least));
    map(values.chunks_mut(length).enumerate(), |(chunk, slots)| {
        for (offset, slot) in slots.iter_mut().enumerate() {
            *slot = value(chunk * length + offset);
        }
    });
    values
}
