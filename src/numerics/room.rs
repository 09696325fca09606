//! Long vectors give their memory back to the system when they are dropped, and short ones do not.

use std::sync::Once;

use ndarray::Array2;

/// glibc maps an allocation apart only above 32 MB, and keeps a smaller one in its heap once it is freed.
const MAPPED_APART: usize = 33 << 20;
const LONG: usize = 4 << 20;

/// Makes the allocator keep the memory of short vectors, since taking it from the system again and again
/// can double the time of the diagnostics. glibc keeps twice the largest block that was ever freed.
pub fn keep_short_vectors() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| drop(std::hint::black_box(Vec::<u8>::with_capacity(LONG))));
}

/// An empty vector for about this many items. The spare room of a long one costs no memory, since it is
/// never touched.
pub fn with_room<T>(items: usize) -> Vec<T> {
    let is_long = items.saturating_mul(size_of::<T>()) >= LONG;
    Vec::with_capacity(if is_long { items.max(MAPPED_APART / size_of::<T>()) } else { items })
}

/// A matrix with such room, filled row by row.
pub fn matrix_with_room(
    shape: (usize, usize),
    entry: impl Fn((usize, usize)) -> f64,
) -> Array2<f64> {
    let mut cells = with_room(shape.0 * shape.1);
    (0..shape.0).for_each(|row| cells.extend((0..shape.1).map(|column| entry((row, column)))));
    Array2::from_shape_vec(shape, cells).expect("every cell is filled")
}
