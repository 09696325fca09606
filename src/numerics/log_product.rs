//! A sum of many logarithms for the price of one.

/// The logarithm of a product, which may lie beyond the range of numbers.
#[derive(Clone, Copy, Debug)]
pub struct LogProduct {
    product: f64,
    /// The logarithms of the factors that would have taken the product out of range.
    logs: f64,
}

impl LogProduct {
    pub const ONE: Self = Self { product: 1.0, logs: 0.0 };

    #[inline]
    pub fn times(&mut self, factor: f64) {
        let next = self.product * factor;
        if (1e-300..1e300).contains(&next) {
            self.product = next;
        } else {
            self.logs += libm::log(factor);
        }
    }

    pub fn log(self) -> f64 {
        self.logs + libm::log(self.product)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn it_is_the_sum_of_the_logarithms(logs in prop::collection::vec(-700.0..700.0, 0..30)) {
            let mut product = LogProduct::ONE;
            logs.iter().for_each(|&log| product.times(libm::exp(log)));
            prop_assert!((product.log() - logs.iter().sum::<f64>()).abs() < 1e-10);
            product.times(0.0);
            prop_assert_eq!(product.log(), f64::NEG_INFINITY);
        }
    }
}
