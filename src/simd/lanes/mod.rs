//! Eight `f32` lanes, for code that compilers do not vectorise well by themselves.
//!
//! Every operation is specified to the bit, so results are the same on every instruction set.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod interface;
mod portable;

pub(crate) use self::interface::{LaneWork, Lanes};
use super::{InstructionSet, Isa};

impl Isa {
    /// Does the work with this instruction set's lanes.
    pub(crate) fn with_lanes<W: LaneWork>(self, work: W) -> W::Output {
        match self.0 {
            InstructionSet::Portable => work.run::<portable::Portable>(),
            // SAFETY: `Isa::all` offers either level only if it detected AVX2, BMI, LZCNT and POPCNT.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 | InstructionSet::Avx512 => unsafe { avx2::run(work) },
        }
    }
}

#[cfg(test)]
mod tests {
    use std::array;

    use super::portable::Portable;
    use rand::prelude::*;

    use super::*;

    struct Everything([[f32; 8]; 8]);

    impl LaneWork for Everything {
        type Output = Vec<[u32; 8]>;

        fn run<V: Lanes>(self) -> Self::Output {
            let rows = self.0.map(V::new);
            let [a, b, c, ..] = rows;
            let zero = V::splat(0.0);
            let floats = [a + b, a - b, a * b, a / b, a.min(b), a.max(b), zero.min(zero * -1.0), a.abs()];
            let bits = [a.and(b), a.shift_left(8), a.shift_right(23), a.int_sub(b), a.int_to_float()];
            let across = [a.lane(5), V::splat(a.sum()), V::splat(a.least()), V::sums(rows)];
            let rounded =
                [a, a * 1e6, V::splat(f32::NAN), V::splat(2.5), V::splat(-3.5)].map(V::float_to_int);
            let integers = [
                a.int_add(b),
                a.shift_right_signed(9),
                a.running_sum(),
                a.after(b),
                V::from_bytes([0, 1, 2, 3, 127, 128, 200, 255]),
            ];
            let all = [
                &floats[..],
                &bits,
                &rounded,
                &integers,
                &across,
                &V::transpose(rows),
                &[a.less(b).select(b, c)],
            ];
            all.concat().into_iter().map(V::to_bits).collect()
        }
    }

    #[test]
    fn every_instruction_set_gives_the_portable_bits() {
        let mut rng = StdRng::seed_from_u64(7);
        for _ in 0..200 {
            let rows = array::from_fn(|_| array::from_fn(|_| rng.random_range(-9.0_f32..9.0).powi(5)));
            for isa in Isa::all() {
                assert_eq!(isa.with_lanes(Everything(rows)), Everything(rows).run::<Portable>());
            }
        }
    }
}
