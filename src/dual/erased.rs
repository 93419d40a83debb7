//! Generic formulas behind trait objects, at the few scalar types that the engine works in.

use std::sync::Arc;

use nalgebra::Const;
use num_dual::{Dual, Dual2, Dual2SVec, DualSVec, HyperDualVec};

use super::batch::in_lanes;
use super::{Batch, LANES, Lanewise, Scalar};

/// First derivatives in three variables: a pair copula's two arguments and its parameter.
pub(crate) type FirstOrder<T = f64> = DualSVec<T, 3>;
/// Second derivatives in two variables.
pub(crate) type Hessian<T = f64> = Dual2SVec<T, 2>;
/// Second derivatives in three variables, for grouped times and for families with several parameters.
pub(crate) type Wide<T = f64> = Dual2SVec<T, 3>;
/// The block of second derivatives between two variables and a third.
pub(crate) type Mixed<T = f64> = HyperDualVec<T, Const<2>, Const<1>>;

/// A function of a few scalars of any type. `K` selects among related formulas.
pub(crate) trait GenericFn<K>: Send + Sync {
    fn call<S: Scalar>(&self, kind: K, arguments: &[S]) -> S;
}

/// A scalar type at which an [`ErasedFn`] can be called.
pub(crate) trait Working: Operand<Plain = f64> {
    type Batch: Batched<Lane = Self>;

    fn call<K>(f: &(impl ErasedFn<K> + ?Sized), kind: K, arguments: &[Self]) -> Self;
}

/// A batch of a [`Working`] type.
pub(crate) trait Batched: Operand<Plain = Batch> + Lanewise<Lane: Working> {
    /// `None` for a type that is too seldom used to be worth compiling every formula for.
    fn call<K>(f: &(impl BatchFn<K> + ?Sized), kind: K, arguments: &[Self]) -> Option<Self>;
}

/// A [`Working`] type or a batch of one.
pub(crate) trait Operand: Scalar {
    fn passed_to<K: Copy>(self, f: &Unary<K>, kind: K) -> Self;
}

/// A function of one scalar, such as a link.
#[derive(Clone)]
pub(crate) struct Unary<K> {
    alone: Arc<dyn ErasedFn<K>>,
    at_once: Option<Arc<dyn BatchFn<K>>>,
}

impl<K> Unary<K> {
    pub(crate) fn new(f: impl GenericFn<K> + 'static) -> Self {
        Self { alone: Arc::new(f), at_once: None }
    }

    /// For a formula that can run in batches.
    pub(crate) fn batched(f: impl GenericFn<K> + 'static) -> Self {
        let f = Arc::new(f);
        Self { alone: f.clone(), at_once: Some(f) }
    }
}

/// Makes `$object`, the object-safe twin of [`GenericFn`] at some types.
macro_rules! erase {
    ($object:ident: $($method:ident $scalar:ty),*) => {
        pub(crate) trait $object<K>: Send + Sync {
            $(fn $method(&self, kind: K, arguments: &[$scalar]) -> $scalar;)*
        }

        impl<K, F: GenericFn<K>> $object<K> for F {
            $(fn $method(&self, kind: K, arguments: &[$scalar]) -> $scalar {
                self.call(kind, arguments)
            })*
        }
    };
}

macro_rules! working_types {
    ($($method:ident: $scalar:ty, $batch:ty $(, by $at_once:ident)?;)*) => {
        erase!(ErasedFn: $($method $scalar),*);

        $(impl Working for $scalar {
            type Batch = $batch;

            #[inline]
            fn call<K>(f: &(impl ErasedFn<K> + ?Sized), kind: K, x: &[Self]) -> Self {
                f.$method(kind, x)
            }
        }

        impl Operand for $scalar {
            #[inline]
            fn passed_to<K: Copy>(self, f: &Unary<K>, kind: K) -> Self {
                f.alone.$method(kind, &[self])
            }
        }

        impl Batched for $batch {
            #[inline]
            fn call<K>(_f: &(impl BatchFn<K> + ?Sized), _kind: K, _x: &[Self]) -> Option<Self> {
                None$(.or(Some(_f.$at_once(_kind, _x))))?
            }
        }

        impl Operand for $batch {
            #[inline]
            fn passed_to<K: Copy>(self, f: &Unary<K>, kind: K) -> Self {
                let at_once = || <Self as Batched>::call(f.at_once.as_deref()?, kind, &[self]);
                in_lanes(LANES, at_once, |k| self.lane(k).passed_to(f, kind))
            }
        })*
    };
}

erase!(BatchFn: values Batch, firsts Dual<Batch>, seconds Dual2<Batch>, gradients FirstOrder<Batch>,
    hessians Hessian<Batch>, mixeds Mixed<Batch>);

working_types! {
    value: f64, Batch, by values;
    first: Dual<f64>, Dual<Batch>, by firsts;
    second: Dual2<f64>, Dual2<Batch>, by seconds;
    gradient: FirstOrder, FirstOrder<Batch>, by gradients;
    hessian: Hessian, Hessian<Batch>, by hessians;
    mixed: Mixed, Mixed<Batch>, by mixeds;
    wide: Wide, Wide<Batch>;
}

/// Starts variables of the vector types, and reads their results.
pub(crate) mod seed {
    use super::{FirstOrder, Hessian, Mixed, Scalar};

    #[inline]
    pub(crate) fn gradient<T: Scalar>(x: [T; 3]) -> [FirstOrder<T>; 3] {
        std::array::from_fn(|k| FirstOrder::from_re(x[k]).derivative(k))
    }

    #[inline]
    pub(crate) fn slopes<T: Scalar>(y: &FirstOrder<T>) -> [T; 3] {
        y.eps.0.map_or([T::zero(); 3], Into::into)
    }

    #[inline]
    pub(crate) fn hessian<T: Scalar>(x: [T; 2]) -> [Hessian<T>; 2] {
        std::array::from_fn(|k| Hessian::from_re(x[k]).derivative(k))
    }

    /// The gradient, and the second derivatives in the order (0,0), (0,1), (1,1).
    #[inline]
    pub(crate) fn curvatures<T: Scalar>(y: &Hessian<T>) -> ([T; 2], [T; 3]) {
        let first = y.v1.0.map_or([T::zero(); 2], |v| [v[0], v[1]]);
        (first, y.v2.0.map_or([T::zero(); 3], |m| [m[(0, 0)], m[(0, 1)], m[(1, 1)]]))
    }

    /// The pair, then the third variable.
    #[inline]
    pub(crate) fn mixed<T: Scalar>(pair: [T; 2], third: T) -> [Mixed<T>; 3] {
        let [a, b] = std::array::from_fn(|k| Mixed::from_re(pair[k]).derivative1(k));
        [a, b, Mixed::from_re(third).derivative2(0)]
    }

    /// The slopes in the pair, the slope in the third variable, and the mixed block.
    #[inline]
    pub(crate) fn mixed_parts<T: Scalar>(y: &Mixed<T>) -> ([T; 2], T, [T; 2]) {
        let pair = |part: Option<nalgebra::Vector2<T>>| part.map_or([T::zero(); 2], Into::into);
        (pair(y.eps1.0), y.eps2.0.map_or(T::zero(), |v| v[0]), pair(y.eps1eps2.0))
    }
}
