//! Cholesky factors and triangular systems, on matrices that are stored by rows.
//!
//! Each function is inlined, so that its loops unroll where the caller knows the size.

use super::dot;

/// Replaces a symmetric matrix, of which the lower triangle is read, by its Cholesky factor. Returns
/// false if it has none.
#[inline(always)]
pub fn factor(size: usize, entries: &mut [f64]) -> bool {
    let entries = &mut entries[..size * size];
    for i in 0..size {
        let (above, row) = entries.split_at_mut(i * size);
        let row = &mut row[..size];
        // Zeros before a row's first entry stay zeros, so the blocks of separate states cost nothing.
        let first = if size > 4 { row[..i].iter().take_while(|&&x| x == 0.0).count() } else { 0 };
        for j in first..i {
            let earlier = &above[j * size..][..=j];
            row[j] = (row[j] - dot(&row[first..j], &earlier[first..j])) / earlier[j];
        }
        let rest = row[i] - dot(&row[first..i], &row[first..i]);
        if !(rest > 0.0 && rest.is_finite()) {
            return false;
        }
        row[i] = rest.sqrt();
        row[i + 1..].fill(0.0);
    }
    true
}

/// Solves `L x = b` in place, for the lower triangular `L` or its leading block.
#[inline(always)]
pub fn solve(size: usize, lower: &[f64], vector: &mut [f64]) {
    for i in 0..vector.len() {
        let row = &lower[i * size..][..=i];
        vector[i] = (vector[i] - dot(&row[..i], &vector[..i])) / row[i];
    }
}

/// Solves `L' x = b` in place, for the lower triangular `L`.
#[inline(always)]
pub fn solve_transposed(size: usize, lower: &[f64], vector: &mut [f64]) {
    let vector = &mut vector[..size];
    for i in (0..size).rev() {
        let row = &lower[i * size..][..=i];
        vector[i] /= row[i];
        for j in 0..i {
            vector[j] -= row[j] * vector[i];
        }
    }
}

/// Writes `root * root'`.
#[inline(always)]
pub fn outer_square(size: usize, root: &[f64], out: &mut [f64]) {
    let root = &root[..size * size];
    let out = &mut out[..size * size];
    for i in 0..size {
        for j in 0..=i {
            out[i * size + j] = dot(&root[i * size..][..size], &root[j * size..][..size]);
            out[j * size + i] = out[i * size + j];
        }
    }
}
