//! A region on the grid of one archive file, and its tests of boxes and points.

use super::cell::StoredSpan;
use super::corridor::Corridor;
use super::distance::Metric;
use super::polygon::Outline;
use crate::simd::Isa;

/// Which of the points below a node meet a condition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    NoneMatch,
    SomeMay,
    AllMatch,
}

impl Verdict {
    /// From whether a region holds all of a box or none of it, or `None` if that is not certain.
    fn of(covers: Option<bool>) -> Self {
        covers.map_or(Self::SomeMay, |all| if all { Self::AllMatch } else { Self::NoneMatch })
    }
}

/// A region that is not a box, on the grid of one archive file.
pub(super) enum Shape {
    /// With its squared radius.
    Ball(Metric, f64),
    /// The inside of its polygons, and what its buffer adds.
    Geometry(Outline, Option<Corridor>),
    Cells(StoredSpan),
}

impl Shape {
    pub fn needs_z(&self) -> bool {
        matches!(self, Self::Ball(metric, _) if metric.needs_z())
    }

    pub fn verdict(&self, extent: [[i32; 2]; 3]) -> Verdict {
        match self {
            Self::Ball(metric, limit) => match metric.range_to(extent) {
                [nearest, _] if nearest > *limit => Verdict::NoneMatch,
                [_, farthest] if farthest <= *limit => Verdict::AllMatch,
                _ => Verdict::SomeMay,
            },
            Self::Geometry(outline, corridor) => {
                let around = || corridor.as_ref().map_or(Some(false), |corridor| corridor.covers(extent));
                Verdict::of(match outline.covers(extent) {
                    Some(true) => Some(true),
                    Some(false) => around(),
                    None => around().filter(|covers| *covers),
                })
            }
            Self::Cells(span) => Verdict::of(span.covers(extent)),
        }
    }

    /// Clears `keep` for the points outside. `z` is ignored unless the shape needs it.
    pub fn apply(&self, [x, y, z]: [&[i32]; 3], extent: [[i32; 2]; 3], keep: &mut [u8]) {
        Isa::best().run(
            #[inline(always)]
            || match self {
                // A flat metric has a loop of its own, so that it is vectorised.
                Self::Ball(Metric::Flat(metric), limit) => {
                    keep_where([x, y, z], keep, |point| metric.to(point) <= *limit)
                }
                Self::Ball(metric, limit) => keep_where([x, y, z], keep, |point| metric.to(point) <= *limit),
                Self::Geometry(outline, corridor) => {
                    let mut inside = vec![0; keep.len()];
                    outline.mark(x, y, extent, &mut inside);
                    if let Some(corridor) = corridor {
                        corridor.mark(x, y, extent, &mut inside);
                    }
                    keep.iter_mut().zip(inside).for_each(|(keep, inside)| *keep &= inside);
                }
                Self::Cells(span) => {
                    for (keep, (&x, &y)) in keep.iter_mut().zip(x.iter().zip(y)) {
                        *keep &= u8::from(span.holds(x, y));
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn keep_where([x, y, z]: [&[i32]; 3], keep: &mut [u8], is_inside: impl Fn([f64; 3]) -> bool) {
    for (keep, ((&x, &y), &z)) in keep.iter_mut().zip(x.iter().zip(y).zip(z)) {
        *keep &= u8::from(is_inside([x.into(), y.into(), z.into()]));
    }
}
