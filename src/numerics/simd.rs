//! The choice of instruction set, and the macros that compile one kernel body for each.
//!
//! Every kernel works on eight lanes and fuses multiply-adds only through [`fma`], so the
//! instruction set changes the speed and never the bits.

use std::sync::LazyLock;

use fearless_simd::Level;
pub use fearless_simd::prelude::*;

/// The logical vector width.
pub const LANES: usize = 8;

pub type Vector<S> = fearless_simd::f64x8<S>;
pub type Bits<S> = fearless_simd::u64x8<S>;
pub type Mask<S> = fearless_simd::mask64x8<S>;

/// One vector at rest, aligned to a cache line.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Vector<S> {
        Vector::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: Vector<S>) {
        value.store_array(&mut self.0);
    }
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f64) -> Vector<S> {
    Vector::splat(simd, value)
}

/// As many lanes as one register holds.
pub type Register<S> = <S as Simd>::f64s;

/// A vector of eight lanes, or a register.
pub trait Floats<S: Simd>: SimdFloat<S, Element = f64> {}

impl<S: Simd, V: SimdFloat<S, Element = f64>> Floats<S> for V {}

/// The lanes of one register. With AVX2 a vector takes two of only sixteen registers, so a kernel with
/// many sums does half of the lanes at a time. Lanes are independent, and the bits stay the same.
#[derive(Clone, Copy)]
pub struct Part<S> {
    pub simd: S,
    index: usize,
}

impl<S: Simd> Part<S> {
    const COUNT: usize = LANES / Register::<S>::LEN;

    #[inline(always)]
    pub fn all(simd: S) -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(move |index| Self { simd, index })
    }

    #[inline(always)]
    fn first_lane(self) -> usize {
        self.index % Self::COUNT * Register::<S>::LEN
    }

    #[inline(always)]
    pub fn load(self, cell: &Lanes) -> Register<S> {
        self.load_from(&cell.0)
    }

    /// These lanes of the first eight values.
    #[inline(always)]
    pub fn load_from(self, values: &[f64]) -> Register<S> {
        let lanes = &values[..LANES][self.first_lane()..][..Register::<S>::LEN];
        Register::<S>::from_slice(self.simd, lanes)
    }

    #[inline(always)]
    pub fn store(self, cell: &mut Lanes, value: Register<S>) {
        value.store_slice(&mut cell.0[self.first_lane()..][..Register::<S>::LEN]);
    }

    #[inline(always)]
    pub fn splat(self, value: f64) -> Register<S> {
        Register::<S>::splat(self.simd, value)
    }
}

/// `a * b + c` with one rounding, in software where the processor has no such instruction.
#[inline(always)]
pub fn fma<S: Simd, V: Floats<S>>(a: V, b: impl SimdInto<V, S>, c: impl SimdInto<V, S>) -> V {
    /// Out of line, since a copy at every use would take longer to compile than all the rest.
    #[inline(never)]
    fn in_software<S: Simd, V: Floats<S>>(a: V, b: V, c: V) -> V {
        a.mul_add_precise(b, c)
    }
    if const { cfg!(target_arch = "x86_64") && S::f64s::LEN == 2 } {
        in_software(a, b.simd_into(a.token()), c.simd_into(a.token()))
    } else {
        a.mul_add_precise(b, c)
    }
}

const VARIABLE: &str = "SWITCHLAB_SIMD";

static LEVEL: LazyLock<Level> =
    LazyLock::new(|| capped(&std::env::var(VARIABLE).unwrap_or_default()).unwrap_or(Level::new()));

fn capped(cap: &str) -> Option<Level> {
    let best = Level::new();
    match cap {
        "" | "avx512" => Some(best),
        #[cfg(target_arch = "x86_64")]
        "avx2" => Some(best.as_avx2().map_or(best, Level::Avx2)),
        #[cfg(target_arch = "x86_64")]
        "baseline" => Some(best.as_sse2().map_or(best, Level::Sse2)),
        #[cfg(not(target_arch = "x86_64"))]
        "avx2" | "baseline" => Some(best),
        _ => None,
    }
}

/// Refuses a misspelt cap, which would otherwise spoil a comparison in silence.
pub fn check_environment() -> Result<(), String> {
    let cap = std::env::var_os(VARIABLE).unwrap_or_default();
    match capped(&cap.to_string_lossy()) {
        Some(_) => Ok(()),
        None => Err(format!("{VARIABLE}: {cap:?} is not one of avx512, avx2, baseline")),
    }
}

pub fn level() -> Level {
    *LEVEL
}

pub fn level_name() -> &'static str {
    match level() {
        #[cfg(target_arch = "x86_64")]
        Level::Avx512(_) => "avx512",
        #[cfg(target_arch = "x86_64")]
        Level::Avx2(_) => "avx2",
        _ => "baseline",
    }
}

/// The largest size that gets a kernel of its own, with loops unrolled into registers.
const LARGEST_UNROLLED: usize = 4;

/// Inside a kernel compiled for capacity `CAP`: the actual size, a constant where `CAP` is small.
#[inline(always)]
pub fn size<const CAP: usize>(actual: usize) -> usize {
    if CAP <= LARGEST_UNROLLED { CAP } else { actual.min(CAP) }
}

/// Evaluates a kernel call with `$simd` bound to the instruction set in use.
///
/// The second form also binds the constant `$cap` to an array capacity that holds `$size`
/// elements; see [`size`]. All functions that the call reaches must be `#[inline(always)]`.
macro_rules! vectorized {
    ($simd:ident => $call:expr) => {
        vectorized!(@levels $simd, vectorized!(@enter $simd, $call), $call)
    };
    ($simd:ident, $cap:ident = $size:expr, up to $max:expr => $call:expr) => {
        vectorized!(@levels $simd,
            match $size {
                1 => vectorized!(@sized $simd, $cap = 1, $call),
                2 => vectorized!(@sized $simd, $cap = 2, $call),
                3 => vectorized!(@sized $simd, $cap = 3, $call),
                4 => vectorized!(@sized $simd, $cap = 4, $call),
                5..=8 => vectorized!(@sized $simd, $cap = 8, $call),
                _ => vectorized!(@sized $simd, $cap = $max, $call),
            },
            // Unrolling software multiply-adds costs build time and gains nothing.
            match $size {
                ..=8 => vectorized!(@sized $simd, $cap = 8, $call),
                _ => vectorized!(@sized $simd, $cap = $max, $call),
            }
        )
    };
    (@sized $simd:ident, $cap:ident = $value:expr, $call:expr) => {{
        const $cap: usize = $value;
        vectorized!(@enter $simd, $call)
    }};
    (@enter $simd:ident, $call:expr) => {
        fearless_simd::Simd::vectorize($simd, #[inline(always)] || $call)
    };
    (@levels $simd:ident, $fused:expr, $plain:expr) => {
        match $crate::numerics::simd::level() {
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::Avx512($simd) => $fused,
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::Avx2($simd) => $fused,
            #[cfg(target_arch = "x86_64")]
            other => {
                let $simd = other.as_sse2().expect("every x86-64 processor has SSE2");
                $plain
            }
            #[cfg(not(target_arch = "x86_64"))]
            other => fearless_simd::dispatch!(other, $simd => $fused),
        }
    };
}
pub(crate) use vectorized;

/// The inner product of two long slices, summed in a fixed order.
pub fn long_dot(left: &[f64], right: &[f64]) -> f64 {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, left: &[f64], right: &[f64]) -> f64 {
        // Four sums hide the latency of the additions.
        const STRIDE: usize = 4 * LANES;
        let (left, left_rest) = left.as_chunks::<STRIDE>();
        let (right, right_rest) = right.as_chunks::<STRIDE>();
        let mut sums = [splat(simd, 0.0); 4];
        for (a, b) in left.iter().zip(right) {
            for (part, sum) in sums.iter_mut().enumerate() {
                let lanes = part * LANES..(part + 1) * LANES;
                *sum += Vector::from_slice(simd, &a[lanes.clone()])
                    * Vector::from_slice(simd, &b[lanes]);
            }
        }
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).reduce_sum() + super::dot(left_rest, right_rest)
    }
    let length = left.len().min(right.len());
    vectorized!(simd => kernel(simd, &left[..length], &right[..length]))
}
