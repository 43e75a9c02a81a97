//! Kernels for particular instruction sets, and the choice among them at run time.
//!
//! Every kernel gives the same result on every [`Isa`]; only its speed differs.
#![allow(unsafe_code)]
// Some imports, arguments and helpers serve only the kernels for x86-64.
#![cfg_attr(not(target_arch = "x86_64"), allow(dead_code, unused_imports, unused_variables))]

mod ans;
mod gather;
mod lanes;
mod look_up;
mod packing;
mod permute;
pub(crate) mod rice;
mod select;
mod steps;
mod tracker;

use std::sync::OnceLock;

pub(crate) use ans::{
    AnsTables, ContextModel, FREQUENCY_SHIFT, LANES, MAX_PRECISION, OFFSET_SHIFT, TokenSplit,
};
pub(crate) use lanes::{LaneWork, Lanes};
pub(crate) use permute::ByteIndices;
pub(crate) use steps::{MAX_STEPS, SYMBOL_PADDING};
pub(crate) use tracker::{SORTS, Tracker};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum InstructionSet {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// An instruction set that this processor has. Only detection makes one, so holding it is the
/// proof that its kernels may run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Isa(InstructionSet);

impl Isa {
    /// The widest instruction set here, or the one that `K3PC_SIMD` names (`portable`, `avx2`).
    #[inline]
    pub(crate) fn best() -> Self {
        static BEST: OnceLock<Isa> = OnceLock::new();
        *BEST.get_or_init(|| {
            let wanted = std::env::var("K3PC_SIMD").unwrap_or_default();
            let all = Self::all();
            let named = all.iter().find(|isa| format!("{:?}", isa.0).eq_ignore_ascii_case(&wanted));
            *named.unwrap_or(&all[all.len() - 1])
        })
    }

    /// Every instruction set here, the portable one first.
    pub(crate) fn all() -> Vec<Self> {
        #[allow(unused_mut)]
        let mut all = vec![Self(InstructionSet::Portable)];
        #[cfg(target_arch = "x86_64")]
        {
            macro_rules! has {
                ($($feature:tt),*) => { $(is_x86_feature_detected!($feature))&&* };
            }
            if has!("avx2", "bmi1", "bmi2", "lzcnt", "popcnt") {
                all.push(Self(InstructionSet::Avx2));
                if has!(
                    "avx512f",
                    "avx512bw",
                    "avx512cd",
                    "avx512dq",
                    "avx512vl",
                    "avx512vbmi",
                    "avx512vbmi2"
                ) {
                    all.push(Self(InstructionSet::Avx512));
                }
            }
        }
        all
    }

    pub(crate) fn has_avx512(self) -> bool {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => true,
            _ => false,
        }
    }

    /// Runs safe code compiled for this instruction set, so that its loops vectorise.
    ///
    /// Only what is inlined into `work` benefits: mark the closure and its callees
    /// `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn run<R>(self, work: impl FnOnce() -> R) -> R {
        match self.0 {
            InstructionSet::Portable => work(),
            // SAFETY: `Isa::all` detected every feature that `with_avx2` enables.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { with_avx2(work) },
            // SAFETY: `Isa::all` detected every feature that `with_avx512` enables.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { with_avx512(work) },
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
#[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512dq,avx512vl,avx512vbmi,avx512vbmi2")]
fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
    work()
}
