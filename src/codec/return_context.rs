//! The return context of each point: where it stands among its pulse's returns, and what it hit.
//!
//! Most streams are coded under these contexts, because a ground return has another height,
//! intensity and time step than a return from a tree top.

use super::entropy::ByteCursor;
use super::roles::Roles;
use crate::error::{Error, Result};
use crate::model::Column;
use crate::simd::Isa;

/// Set for the last return of a pulse.
pub(super) const LAST: u8 = 1;
/// Set for the first return of a pulse.
pub(super) const FIRST: u8 = 2;
/// Above those flags are two bits: the class's rank, or the flags of the point before.
pub(super) const RANK_SHIFT: u32 = 2;
/// The rank of every class that is not among the three most frequent.
pub(super) const OTHER_CLASS: u8 = 3;
/// Set, with classes, if the flags and the rank are those of the point before.
pub(super) const REPEAT_SHIFT: u32 = 4;
/// Every return context is below this.
pub(super) const RETURN_CONTEXTS: usize = 2 << REPEAT_SHIFT;

/// The bits of a return context that hold the point's own flags.
pub(super) const OWN_FLAGS: u8 = FIRST | LAST;

/// Whether a point is a first return or follows a last one, given its context under [`ContextBasis::Returns`].
#[inline(always)]
pub(super) fn begins_pulse(context: u8) -> bool {
    context & (FIRST | LAST << RANK_SHIFT) != 0
}

/// The columns that a blob's return contexts are made from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ContextBasis {
    /// The blob has no return contexts.
    Nothing,
    /// The flags of the point, and those of the point before.
    Returns,
    /// The flags of the point, the rank of its class among these three, and whether both repeat.
    Classes([u8; 3]),
}

impl ContextBasis {
    /// The basis that tells apart the three most frequent classes of a tile.
    pub fn of_classes(classes: Option<&[u8]>) -> Self {
        let mut histogram = [0_u32; 256];
        classes.unwrap_or(&[0]).iter().for_each(|&class| histogram[usize::from(class)] += 1);
        let mut ranked: Vec<u8> = (0..=u8::MAX).collect();
        ranked.sort_by_key(|&class| std::cmp::Reverse(histogram[usize::from(class)]));
        Self::Classes([ranked[0], ranked[1], ranked[2]])
    }

    pub fn to_bytes(self) -> Vec<u8> {
        match self {
            Self::Nothing => vec![0],
            Self::Returns => vec![1],
            Self::Classes([a, b, c]) => vec![2, a, b, c],
        }
    }

    pub fn read(cursor: &mut ByteCursor) -> Result<Self> {
        match cursor.byte()? {
            0 => Ok(Self::Nothing),
            1 => Ok(Self::Returns),
            2 => Ok(Self::Classes(cursor.array()?)),
            other => Err(Error::corrupt(format!("unknown basis {other} for the return contexts"))),
        }
    }

    /// The columns that must be decoded before the contexts can be made.
    pub fn columns(self, roles: &Roles) -> impl Iterator<Item = usize> + use<> {
        let returns = roles.returns.filter(|_| self != Self::Nothing);
        returns.into_iter().flatten().chain(roles.class.filter(|_| matches!(self, Self::Classes(_))))
    }
}

/// The return contexts of a tile's points.
#[derive(Default)]
pub(super) struct ReturnContexts {
    contexts: Vec<u8>,
    /// Each point's own flags and rank. One more stands in front, for the point before the first.
    own: Vec<u8>,
}

impl ReturnContexts {
    pub fn of(basis: ContextBasis, roles: &Roles, columns: &[Column]) -> Self {
        let mut contexts = Self::default();
        contexts.set(basis, roles, columns, columns[0].len());
        contexts
    }

    pub fn values(&self) -> &[u8] {
        &self.contexts
    }

    /// Makes the contexts of `count` points. Without return columns, each is a single return.
    pub fn set(&mut self, basis: ContextBasis, roles: &Roles, columns: &[Column], count: usize) {
        let bytes = |column: usize| columns[column].as_bytes();
        let Self { contexts, own } = self;
        own.resize(count + 1, 0);
        contexts.resize(count, 0);
        own.fill(FIRST | LAST);
        Isa::best().run(
            #[inline(always)]
            || {
                if let Some([number, total]) = roles.returns {
                    set_flags(bytes(number), bytes(total), &mut own[1..]);
                }
                if let (ContextBasis::Classes(frequent), Some(class)) = (basis, roles.class) {
                    add_ranks(bytes(class), frequent, &mut own[1..]);
                }
                let points = contexts.iter_mut().zip(own[1..].iter().zip(&own[..]));
                match basis {
                    ContextBasis::Classes(_) => points.for_each(|(context, (&own, &before))| {
                        *context = own | u8::from(own == before) << REPEAT_SHIFT;
                    }),
                    _ => points.for_each(|(context, (&own, &before))| *context = own | before << RANK_SHIFT),
                }
            },
        );
    }
}

#[inline(always)]
fn set_flags(return_numbers: &[u8], numbers_of_returns: &[u8], own: &mut [u8]) {
    for ((own, &number), &total) in own.iter_mut().zip(return_numbers).zip(numbers_of_returns) {
        *own = (u8::from(number <= 1) * FIRST) | (u8::from(number >= total) * LAST);
    }
}

#[inline(always)]
fn add_ranks(classes: &[u8], [first, second, third]: [u8; 3], own: &mut [u8]) {
    for (own, &class) in own.iter_mut().zip(classes) {
        *own |= match class {
            _ if class == first => 0,
            _ if class == second => 1 << RANK_SHIFT,
            _ if class == third => 2 << RANK_SHIFT,
            _ => OTHER_CLASS << RANK_SHIFT,
        };
    }
}

/// The return contexts of the tile being decoded, made once for all the blobs that share a basis.
/// The writer uses at most two bases in a tile: one with classes, and one without.
#[derive(Default)]
pub(super) struct ContextCache([(Option<ContextBasis>, ReturnContexts); 2]);

impl ContextCache {
    pub fn clear(&mut self) {
        self.0.iter_mut().for_each(|(basis, _)| *basis = None);
    }

    /// Makes the contexts of a basis unless they are there. Its columns must have been decoded.
    pub fn prepare(&mut self, basis: ContextBasis, roles: &Roles, columns: &[Column], count: usize) {
        let (cached, contexts) = &mut self.0[usize::from(basis != ContextBasis::Returns)];
        if basis != ContextBasis::Nothing && cached.replace(basis) != Some(basis) {
            contexts.set(basis, roles, columns, count);
        }
    }

    /// The contexts of the basis that was prepared last.
    pub fn get(&self, basis: ContextBasis) -> Option<&[u8]> {
        (basis != ContextBasis::Nothing)
            .then(|| self.0[usize::from(basis != ContextBasis::Returns)].1.values())
    }
}
