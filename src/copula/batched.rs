//! The families whose formulas run on batches.

use std::any::TypeId;

use super::at_once::{AtOnce, ErasedBatches};
use super::{Clayton, Frank, Gaussian, Gumbel};

pub(super) fn of_type(id: TypeId) -> Option<&'static dyn ErasedBatches> {
    let all: [(TypeId, &dyn ErasedBatches); 4] = [
        (TypeId::of::<Clayton>(), &AtOnce(Clayton)),
        (TypeId::of::<Gumbel>(), &AtOnce(Gumbel)),
        (TypeId::of::<Frank>(), &AtOnce(Frank)),
        (TypeId::of::<Gaussian>(), &AtOnce(Gaussian)),
    ];
    all.into_iter().find_map(|(own, at_once)| (own == id).then_some(at_once))
}
