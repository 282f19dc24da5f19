//! Sixteen-lane arithmetic on the widest instruction set that the processor has, chosen at run time.
//!
//! A kernel is an `#[inline(always)]` function whose first argument is a [`Simd`] token; [`dispatch!`] compiles it once
//! per instruction set. Whatever it calls must be inlined too, so kernels use loops rather than closures.

mod aligned;
mod complex;
mod fft;
mod packed;
mod vector;

pub(crate) use aligned::Aligned;
pub(crate) use complex::{ComplexLanes, ComplexVector};
pub(crate) use fft::LaneFft;
pub(crate) use packed::PackedLanes;
pub(crate) use pulp::Simd;
pub(crate) use vector::{LANES, Lanes, Vector};

/// An instruction set that this processor runs.
#[derive(Debug, Clone, Copy)]
pub struct Isa(pub(crate) pulp::Arch);

impl Isa {
    /// The widest one.
    pub fn best() -> Self {
        Self(pulp::Arch::new())
    }

    /// All of them, narrowest first.
    #[cfg(any(test, feature = "internals"))]
    pub fn available() -> Vec<Self> {
        let mut sets = vec![Self(pulp::Arch::Scalar)];
        #[cfg(target_arch = "x86_64")]
        {
            sets.extend(pulp::x86::V3::try_new().map(|simd| Self(pulp::Arch::V3(simd))));
            sets.extend(pulp::x86::V4::try_new().map(|simd| Self(pulp::Arch::V4(simd))));
        }
        #[cfg(target_arch = "aarch64")]
        sets.extend(pulp::aarch64::Neon::try_new().map(|simd| Self(pulp::Arch::Neon(simd))));
        sets
    }

    /// Its usual name.
    #[cfg(any(test, feature = "internals"))]
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4(_) => "AVX-512",
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3(_) => "AVX2",
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(_) => "NEON",
            _ => "portable",
        }
    }
}

/// Makes a closure `FnOnce` alone. Any other is called through a shim, which may be left out of line and so without
/// the instruction set.
#[inline(always)]
pub(crate) fn once<R, F: FnOnce() -> R>(closure: F) -> F {
    closure
}

/// Runs `kernel(token, arguments...)` compiled for `isa`.
macro_rules! dispatch {
    ($isa:expr, $($kernel:ident)::+ $(::<$($generic:tt),*>)? ($($argument:expr),* $(,)?)) => {
        $crate::simd::dispatch!(@call $isa, simd => $($kernel)::+ $(::<$($generic),*>)? (simd, $($argument),*))
    };
    (@call $isa:expr, $simd:ident => $call:expr) => {
        match $isa.0 {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => $simd.vectorize($crate::simd::once(#[inline(always)] || $call)),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => $simd.vectorize($crate::simd::once(#[inline(always)] || $call)),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $simd.vectorize($crate::simd::once(#[inline(always)] || $call)),
            _ => {
                let $simd = pulp::Scalar::new();
                $call
            }
        }
    };
}
pub(crate) use dispatch;
