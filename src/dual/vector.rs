//! The few operations on vectors that every layer needs.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, Dyn};

/// The sum of products, as far as the shorter vector goes.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// The [`dot`] of each of `count` rows with `coefficients`. The rows begin a stride apart.
pub(crate) fn dots((rows, stride): (&[f64], usize), count: usize, coefficients: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; count];
    // Rows are mostly short, so the long loop is the inner one.
    for (column, coefficient) in coefficients.iter().enumerate() {
        let entries = rows[column..].iter().step_by(stride);
        sums.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += coefficient * entry);
    }
    sums
}

/// `target += factor · source`, as far as the shorter vector goes.
#[inline]
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

/// Adds `Σ factor · x x′` to the lower triangle of a `width` by `width` block. The upper one may change too.
///
/// The block's rows, and the vectors x, each begin a stride apart in their slices.
pub(crate) fn add_outer_products(
    (block, block_stride): (&mut [f64], usize),
    (vectors, stride): (&[f64], usize),
    width: usize,
    factors: &[f64],
) {
    // A product of matrices uses the processor's vector instructions, and repays its setting up from this width on.
    const WIDE: usize = 12;
    const AT_ONCE: usize = 256;
    if width < WIDE {
        // Sums in a square of a fixed size stay in registers.
        for (a, b) in (0..width).step_by(2).flat_map(|a| (0..=a).step_by(2).map(move |b| (a, b))) {
            let ([next_a, next_b], mut sums) = ([a, b].map(|k| (k + 1).min(width - 1)), [0.0; 4]);
            for (x, factor) in vectors.chunks(stride).zip(factors) {
                let [first, second] = [factor * x[a], factor * x[next_a]];
                sums = [
                    sums[0] + first * x[b],
                    sums[1] + first * x[next_b],
                    sums[2] + second * x[b],
                    sums[3] + second * x[next_b],
                ];
            }
            for (row, sums) in (a..=next_a).zip(sums.chunks(2)) {
                add_scaled(&mut block[row * block_stride..][b..=next_b], 1.0, sums);
            }
        }
        return;
    }
    let mut block =
        DMatrixViewMut::<f64, Dyn, Dyn>::from_slice_with_strides_mut(block, width, width, 1, block_stride);
    for (vectors, factors) in vectors.chunks(AT_ONCE * stride).zip(factors.chunks(AT_ONCE)) {
        let columns =
            DMatrixView::<f64, Dyn, Dyn>::from_slice_with_strides(vectors, width, factors.len(), 1, stride);
        let scaled = DMatrix::from_fn(factors.len(), width, |k, a| factors[k] * columns[(a, k)]);
        block.gemm(1.0, &columns, &scaled, 1.0);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn outer_products_are_the_plain_sums_at_any_width() {
        for (width, count) in [(3, 5), (12, 3), (17, 300)] {
            let (stride, side) = (width + 2, width + 1);
            let vectors: Vec<f64> = (0..count * stride).map(|k| (k as f64).sin()).collect();
            let factors: Vec<f64> = (0..count).map(|k| (k as f64).cos()).collect();
            let mut matrix = vec![1.0; side * side];
            super::add_outer_products(
                (&mut matrix[side + 1..], side),
                (&vectors[2..], stride),
                width,
                &factors,
            );
            for (a, b) in (0..width).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                let term = |k: usize| factors[k] * vectors[k * stride + 2 + a] * vectors[k * stride + 2 + b];
                let sum: f64 = (0..count).map(term).sum();
                approx::assert_abs_diff_eq!(matrix[(a + 1) * side + b + 1], 1.0 + sum, epsilon = 1e-12);
            }
            assert!((0..side).all(|a| matrix[a * side] == 1.0));
        }
    }
}
