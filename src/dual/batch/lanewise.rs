//! Between a batch, with or without derivatives, and the scalars in its lanes.

use nalgebra::Const;
use num_dual::{Derivative, Dual, Dual2, Dual2SVec, DualSVec, HyperDual, HyperDualVec};

use super::Batch;

pub(crate) trait Lanewise: Copy {
    type Lane: Copy;

    /// The same in every lane.
    fn splat(value: Self::Lane) -> Self;
    fn lane(&self, k: usize) -> Self::Lane;
    fn set_lane(&mut self, k: usize, value: Self::Lane);
    /// The value and all derivatives added up, which shows whether they are finite.
    fn sum_of_parts(&self) -> Batch;
    fn sum_of_lanes(&self) -> Self::Lane;
}

impl Lanewise for Batch {
    type Lane = f64;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value.into()
    }

    #[inline(always)]
    fn lane(&self, k: usize) -> f64 {
        self.0[k]
    }

    #[inline(always)]
    fn set_lane(&mut self, k: usize, value: f64) {
        self.0[k] = value;
    }

    #[inline(always)]
    fn sum_of_parts(&self) -> Batch {
        *self
    }

    #[inline(always)]
    fn sum_of_lanes(&self) -> f64 {
        let [even, odd] =
            self.0.as_chunks().0.iter().fold([0.0; 2], |sums, [a, b]| [sums[0] + a, sums[1] + b]);
        even + odd
    }
}

impl<B: Lanewise, const N: usize> Lanewise for [B; N] {
    type Lane = [B::Lane; N];

    #[inline(always)]
    fn splat(value: Self::Lane) -> Self {
        std::array::from_fn(|part| B::splat(value[part]))
    }

    #[inline(always)]
    fn lane(&self, k: usize) -> Self::Lane {
        std::array::from_fn(|part| self[part].lane(k))
    }

    #[inline(always)]
    fn set_lane(&mut self, k: usize, value: Self::Lane) {
        self.iter_mut().zip(value).for_each(|(part, value)| part.set_lane(k, value));
    }

    #[inline(always)]
    fn sum_of_parts(&self) -> Batch {
        self[1..].iter().fold(self[0].sum_of_parts(), |sum, part| sum + part.sum_of_parts())
    }

    #[inline(always)]
    fn sum_of_lanes(&self) -> Self::Lane {
        std::array::from_fn(|part| self[part].sum_of_lanes())
    }
}

/// num-dual leaves out derivatives that are known to be zero.
impl<const R: usize, const C: usize> Lanewise for Derivative<Batch, Const<R>, Const<C>> {
    type Lane = Derivative<f64, Const<R>, Const<C>>;

    #[inline(always)]
    fn splat(value: Self::Lane) -> Self {
        Self(value.0.map(|matrix| matrix.map(Batch::splat)))
    }

    #[inline(always)]
    fn lane(&self, k: usize) -> Self::Lane {
        Derivative(self.0.as_ref().map(|matrix| matrix.map(|entry| entry.0[k])))
    }

    #[inline]
    fn set_lane(&mut self, k: usize, value: Self::Lane) {
        if self.0.is_some() || value.0.is_some() {
            let value = value.0.unwrap_or_else(nalgebra::SMatrix::zeros);
            let own = self.0.get_or_insert_with(nalgebra::SMatrix::zeros);
            own.data.0.set_lane(k, value.data.0);
        }
    }

    #[inline(always)]
    fn sum_of_parts(&self) -> Batch {
        self.0.as_ref().map_or(0.0.into(), |matrix| matrix.data.0.sum_of_parts())
    }

    #[inline(always)]
    fn sum_of_lanes(&self) -> Self::Lane {
        Derivative(self.0.as_ref().map(|matrix| matrix.map(|entry| entry.sum_of_lanes())))
    }
}

macro_rules! by_parts {
    ($([$($generics:tt)*] $batch:ty, $lane:ty: $($part:ident),*;)*) => {$(
        impl<$($generics)*> Lanewise for $batch {
            type Lane = $lane;

            #[inline(always)]
            fn splat(value: $lane) -> Self {
                Self::new(value.re.into(), $(Lanewise::splat(value.$part)),*)
            }

            #[inline(always)]
            fn lane(&self, k: usize) -> $lane {
                <$lane>::new(self.re.lane(k), $(self.$part.lane(k)),*)
            }

            #[inline(always)]
            fn set_lane(&mut self, k: usize, value: $lane) {
                self.re.set_lane(k, value.re);
                $(self.$part.set_lane(k, value.$part);)*
            }

            #[inline(always)]
            fn sum_of_parts(&self) -> Batch {
                self.re $(+ self.$part.sum_of_parts())*
            }

            #[inline(always)]
            fn sum_of_lanes(&self) -> $lane {
                <$lane>::new(self.re.sum_of_lanes(), $(self.$part.sum_of_lanes()),*)
            }
        }
    )*};
}

by_parts! {
    [] Dual<Batch>, Dual<f64>: eps;
    [] Dual2<Batch>, Dual2<f64>: v1, v2;
    [] HyperDual<Batch>, HyperDual<f64>: eps1, eps2, eps1eps2;
    [const N: usize] DualSVec<Batch, N>, DualSVec<f64, N>: eps;
    [const N: usize] Dual2SVec<Batch, N>, Dual2SVec<f64, N>: v1, v2;
    [] HyperDualVec<Batch, Const<2>, Const<1>>, HyperDualVec<f64, Const<2>, Const<1>>: eps1, eps2, eps1eps2;
}
