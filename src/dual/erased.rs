//! Generic formulas behind trait objects, at the few scalar types that the engine works in.

use num_dual::{Dual2_64, Dual2SVec64, Dual64, DualSVec64, HyperDualSVec64};

use super::Scalar;

/// First derivatives in three variables: a pair copula's two arguments and its parameter.
pub(crate) type FirstOrder = DualSVec64<3>;
/// Second derivatives in two variables.
pub(crate) type Hessian = Dual2SVec64<2>;
/// Second derivatives in three variables, for grouped times and for families with several parameters.
pub(crate) type Wide = Dual2SVec64<3>;
/// The block of second derivatives between two variables and a third.
pub(crate) type Mixed = HyperDualSVec64<2, 1>;

/// A function of a few scalars of any type. `K` selects among related formulas.
pub(crate) trait GenericFn<K>: Send + Sync {
    fn call<S: Scalar>(&self, kind: K, arguments: &[S]) -> S;
}

/// A scalar type at which an [`ErasedFn`] can be called.
pub(crate) trait Working: Scalar {
    fn call<K>(f: &(impl ErasedFn<K> + ?Sized), kind: K, arguments: &[Self]) -> Self;
}

macro_rules! erase {
    ($($method:ident: $scalar:ty),*) => {
        /// The object-safe twin of [`GenericFn`].
        pub(crate) trait ErasedFn<K>: Send + Sync {
            $(fn $method(&self, kind: K, arguments: &[$scalar]) -> $scalar;)*
        }

        impl<K, F: GenericFn<K>> ErasedFn<K> for F {
            $(fn $method(&self, kind: K, arguments: &[$scalar]) -> $scalar {
                self.call(kind, arguments)
            })*
        }

        $(impl Working for $scalar {
            #[inline]
            fn call<K>(f: &(impl ErasedFn<K> + ?Sized), kind: K, x: &[Self]) -> Self {
                f.$method(kind, x)
            }
        })*
    };
}

erase!(plain: f64, first: Dual64, second: Dual2_64, gradient: FirstOrder, hessian: Hessian, wide: Wide, mixed: Mixed);

/// Starts variables of the vector types, and reads their results.
pub(crate) mod seed {
    use super::{FirstOrder, Hessian, Mixed};

    pub(crate) fn gradient(x: [f64; 3]) -> [FirstOrder; 3] {
        std::array::from_fn(|k| FirstOrder::from_re(x[k]).derivative(k))
    }

    pub(crate) fn slopes(y: &FirstOrder) -> [f64; 3] {
        y.eps.0.map_or([0.0; 3], Into::into)
    }

    /// The value, and the slopes in the first two variables.
    pub(crate) fn with_two_slopes(y: &FirstOrder) -> [f64; 3] {
        let [first, second, _] = slopes(y);
        [y.re, first, second]
    }

    pub(crate) fn hessian(x: [f64; 2]) -> [Hessian; 2] {
        std::array::from_fn(|k| Hessian::from_re(x[k]).derivative(k))
    }

    /// The gradient, and the second derivatives in the order (0,0), (0,1), (1,1).
    pub(crate) fn curvatures(y: &Hessian) -> ([f64; 2], [f64; 3]) {
        let first = y.v1.0.map_or([0.0; 2], |v| [v[0], v[1]]);
        (first, y.v2.0.map_or([0.0; 3], |m| [m[(0, 0)], m[(0, 1)], m[(1, 1)]]))
    }

    /// The pair, then the third variable.
    pub(crate) fn mixed(pair: [f64; 2], third: f64) -> [Mixed; 3] {
        let [a, b] = std::array::from_fn(|k| Mixed::from_re(pair[k]).derivative1(k));
        [a, b, Mixed::from_re(third).derivative2(0)]
    }

    /// The slopes in the pair, the slope in the third variable, and the mixed block.
    pub(crate) fn mixed_parts(y: &Mixed) -> ([f64; 2], f64, [f64; 2]) {
        let pair = |part: Option<nalgebra::Vector2<f64>>| part.map_or([0.0; 2], Into::into);
        (pair(y.eps1.0), y.eps2.0.map_or(0.0, |v| v[0]), pair(y.eps1eps2.0))
    }
}
