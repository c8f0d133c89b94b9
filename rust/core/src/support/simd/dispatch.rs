//! The choice of an instruction set at run time. This file has the crate's only `unsafe`.
#![allow(unsafe_code)]

use std::str::FromStr;

use crate::support::invalid;
use crate::support::{Error, Result};

/// An instruction set that this machine can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(InstructionSet);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum InstructionSet {
    /// What every processor of the target has: SSE2 on x86-64, and NEON on AArch64.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Simd {
    /// Every usable instruction set, the widest last.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wider = {
            use std::arch::is_x86_feature_detected as has;
            let avx512 =
                has!("avx512f") && has!("avx512dq") && has!("avx512vl") && has!("avx512bw");
            let avx2 =
                has!("avx2") && has!("fma") && has!("popcnt") && has!("bmi1") && has!("bmi2");
            [
                avx2.then_some(InstructionSet::Avx2),
                (avx2 && avx512).then_some(InstructionSet::Avx512),
            ]
        };
        #[cfg(not(target_arch = "x86_64"))]
        let wider: [Option<InstructionSet>; 0] = [];
        [InstructionSet::Baseline].into_iter().chain(wider.into_iter().flatten()).map(Self)
    }

    /// The widest usable instruction set.
    pub fn widest() -> Self {
        Self::available().last().unwrap_or(Self(InstructionSet::Baseline))
    }

    /// "portable", "neon", "avx2" or "avx512".
    pub fn name(self) -> &'static str {
        match self.0 {
            InstructionSet::Baseline if cfg!(target_arch = "aarch64") => "neon",
            InstructionSet::Baseline => "portable",
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => "avx512",
        }
    }

    /// Run a kernel. Only code that is inlined into it uses the instruction set.
    #[inline(always)]
    pub(crate) fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        match self.0 {
            InstructionSet::Baseline => baseline(kernel),
            // SAFETY: only `available` builds this variant, after detecting its features.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { avx2(kernel) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { avx512(kernel) },
        }
    }
}

impl FromStr for Simd {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::available().find(|simd| simd.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::available().map(Self::name).collect();
            invalid!("simd must be one of {names:?} on this machine, got {name:?}")
        })
    }
}

/// Ask for a value's cache line, without waiting for it.
#[inline(always)]
pub(crate) fn prefetch(_value: &f64) {
    // SAFETY: every x86-64 processor has SSE, and a prefetch changes no state.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(_value).cast());
    }
}

#[inline(never)]
fn baseline<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma,popcnt,bmi1,bmi2")]
fn avx2<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512dq,avx512vl,avx512bw,popcnt,bmi1,bmi2")]
fn avx512<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}
