//! The kind of each point: where it stands among its pulse's returns, and what it hit.
//!
//! Kinds are the side classes that most streams are coded under. A ground return has another
//! height, intensity and time step than one from a tree top.

use super::entropy::Cursor;
use super::roles::Roles;
use crate::error::{Error, Result};
use crate::model::Column;
use crate::simd::Isa;

/// Set for the last return of a pulse.
pub(super) const LAST: u8 = 1;
/// Set for the first return of a pulse.
pub(super) const FIRST: u8 = 2;

/// What a blob's kinds are made from. It is the first thing in the blob.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Basis {
    /// No other column: the blob has no kinds.
    Nothing,
    /// `FIRST` and `LAST`, and those of the point before in bits 2 and 3.
    Returns,
    /// `FIRST` and `LAST`; in bits 2 and 3 the place of the point's class among these, or 3; and
    /// bit 4 if all that is as for the point before.
    Classes([u8; 3]),
}

impl Basis {
    /// The basis that tells apart the three most frequent classes.
    pub fn of_classes(classes: Option<&[u8]>) -> Self {
        let mut counts = [0_u32; 256];
        classes.unwrap_or(&[0]).iter().for_each(|&class| counts[usize::from(class)] += 1);
        let mut ranked: Vec<u8> = (0..=255).collect();
        ranked.sort_by_key(|&class| std::cmp::Reverse(counts[usize::from(class)]));
        Self::Classes([ranked[0], ranked[1], ranked[2]])
    }

    pub fn to_bytes(self) -> Vec<u8> {
        match self {
            Self::Nothing => vec![0],
            Self::Returns => vec![1],
            Self::Classes([a, b, c]) => vec![2, a, b, c],
        }
    }

    pub fn read(cursor: &mut Cursor) -> Result<Self> {
        match cursor.byte()? {
            0 => Ok(Self::Nothing),
            1 => Ok(Self::Returns),
            2 => Ok(Self::Classes(cursor.array()?)),
            other => Err(Error::corrupt(format!("unknown basis {other} for the kinds of points"))),
        }
    }

    /// The columns that the kinds need.
    pub fn columns(self, roles: &Roles) -> impl Iterator<Item = usize> + use<> {
        let returns = roles.returns.filter(|_| self != Self::Nothing);
        returns.into_iter().flatten().chain(roles.class.filter(|_| matches!(self, Self::Classes(_))))
    }

    /// Sets `kinds` for `count` points. Without return columns, every point is a single return.
    pub fn kinds(self, roles: &Roles, columns: &[Column], count: usize, kinds: &mut Kinds) {
        let bytes = |column: usize| columns[column].as_bytes();
        let Kinds { sides, own } = kinds;
        // `own` has one more in front, for the point before the first.
        own.resize(count + 1, 0);
        sides.resize(count, 0);
        own.fill(FIRST | LAST);
        Isa::best().run(
            #[inline(always)]
            || {
                if let Some([number, total]) = roles.returns {
                    for ((kind, &number), &total) in own[1..].iter_mut().zip(bytes(number)).zip(bytes(total))
                    {
                        *kind = (u8::from(number <= 1) * FIRST) | (u8::from(number >= total) * LAST);
                    }
                }
                if let (Self::Classes([a, b, c]), Some(class)) = (self, roles.class) {
                    for (kind, &class) in own[1..].iter_mut().zip(bytes(class)) {
                        *kind |= if class == a {
                            0
                        } else if class == b {
                            4
                        } else if class == c {
                            8
                        } else {
                            12
                        };
                    }
                }
                let pairs = sides.iter_mut().zip(own[1..].iter().zip(&own[..]));
                match self {
                    Self::Classes(_) => pairs
                        .for_each(|(side, (&kind, &before))| *side = kind | u8::from(kind == before) << 4),
                    _ => pairs.for_each(|(side, (&kind, &before))| *side = kind | before << 2),
                }
            },
        );
    }
}

/// The kinds of a tile's points.
#[derive(Default)]
pub(super) struct Kinds {
    pub sides: Vec<u8>,
    own: Vec<u8>,
}
