//! Numbers that carry their derivatives, so that a recursion and its gradient are written once.

use std::ops::{Add, Div, Mul, Sub};

/// A value and its derivatives in `N` directions. With none it is a plain number.
#[derive(Clone, Copy, Debug)]
pub struct Dual<const N: usize> {
    pub value: f64,
    pub derivatives: [f64; N],
}

impl<const N: usize> Dual<N> {
    pub fn constant(value: f64) -> Self {
        Self { value, derivatives: [0.0; N] }
    }

    /// Variable `index`, where the directions are the variables from `first` on.
    pub fn variable(value: f64, index: usize, first: usize) -> Self {
        Self { value, derivatives: std::array::from_fn(|i| f64::from(first + i == index)) }
    }

    /// A function of this number, given its value and its derivative here.
    pub fn through(self, value: f64, derivative: f64) -> Self {
        Self { value, derivatives: self.derivatives.map(|own| derivative * own) }
    }

    fn combine(self, other: Self, value: f64, ours: f64, theirs: f64) -> Self {
        Self {
            value,
            derivatives: std::array::from_fn(|i| {
                ours * self.derivatives[i] + theirs * other.derivatives[i]
            }),
        }
    }
}

impl<const N: usize> Add for Dual<N> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, self.value + other.value, 1.0, 1.0)
    }
}

impl<const N: usize> Sub for Dual<N> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, self.value - other.value, 1.0, -1.0)
    }
}

impl<const N: usize> Mul for Dual<N> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        self.combine(other, self.value * other.value, other.value, self.value)
    }
}

impl<const N: usize> Mul<f64> for Dual<N> {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self.through(self.value * factor, factor)
    }
}

impl<const N: usize> Div for Dual<N> {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        self.combine(other, value, 1.0 / other.value, -value / other.value)
    }
}

impl<const N: usize> std::iter::Sum for Dual<N> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::constant(0.0), Add::add)
    }
}
