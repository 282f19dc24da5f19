//! Sixteen-lane arithmetic on the widest instruction set that the processor has, chosen at run time.
//!
//! A kernel is an `#[inline(always)]` function whose first argument is a [`Simd`] token; [`dispatch!`] compiles it once
//! per instruction set. Whatever it calls must be inlined too, so kernels use loops rather than closures.

mod aligned;
#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
mod complex;
mod fft;
mod packed;
mod products;
mod vector;

use std::marker::PhantomData;

pub(crate) use aligned::Aligned;
pub(crate) use complex::{ComplexLanes, ComplexVector};
pub(crate) use fft::LaneFft;
pub(crate) use packed::PackedLanes;
pub(crate) use products::{add_products, inner_product, multiply};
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

/// A call of the kernel `K`. That is only there to put the kernel's name into the symbol, for profiles.
pub(crate) struct Call<K, F>(PhantomData<K>, F);

/// The bound makes the closure `FnOnce` alone. Any other is called through a shim, which may be left out of line and so
/// without the instruction set.
#[inline(always)]
pub(crate) fn call<K, R, F: FnOnce() -> R>(_kernel: &K, closure: F) -> Call<K, F> {
    Call(PhantomData, closure)
}

impl<K, R, F: FnOnce() -> R> pulp::NullaryFnOnce for Call<K, F> {
    type Output = R;

    #[inline(always)]
    fn call(self) -> R {
        (self.1)()
    }
}

/// Runs a kernel without an instruction set. Out of line, it is named like the others and stays out of its callers.
#[inline(never)]
pub(crate) fn portable<C: pulp::NullaryFnOnce>(call: C) -> C::Output {
    call.call()
}

/// Runs `kernel(token, arguments...)` compiled for the instruction set whose `token` is given.
macro_rules! vectorize {
    ($token:expr, $($kernel:ident)::+ $(::<$($generic:tt),*>)? ($($argument:expr),* $(,)?)) => {{
        let (token, kernel) = ($token, $($kernel)::+ $(::<$($generic),*>)?);
        token.vectorize($crate::simd::call(&kernel, #[inline(always)] || kernel(token, $($argument),*)))
    }};
}
pub(crate) use vectorize;

/// Runs `kernel(token, arguments...)` compiled for `isa`. Each use compiles it anew, so a kernel should have one.
macro_rules! dispatch {
    (@portable $($kernel:ident)::+ $(::<$($generic:tt),*>)? ($($argument:expr),* $(,)?)) => {{
        let kernel = $($kernel)::+ $(::<$($generic),*>)?;
        $crate::simd::portable($crate::simd::call(&kernel, #[inline(always)] || kernel(pulp::Scalar::new(), $($argument),*)))
    }};
    ($isa:expr, $($call:tt)*) => {
        match $isa.0 {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4(simd) => $crate::simd::vectorize!(simd, $($call)*),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3(simd) => $crate::simd::vectorize!(simd, $($call)*),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(simd) => $crate::simd::vectorize!(simd, $($call)*),
            _ => $crate::simd::dispatch!(@portable $($call)*),
        }
    };
}
pub(crate) use dispatch;
