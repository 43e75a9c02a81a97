//! Typed attribute values, which are stored as unsigned keys in the same order.

use crate::succinct::DacCode;

mod sealed {
    pub trait Keyed: Copy + PartialOrd {
        fn key(self) -> u64;
        fn from_key(key: u64) -> Self;
        fn no_values() -> super::Values;
        fn slice(values: &super::Values) -> Option<&[Self]>;
    }
}
use sealed::Keyed;

/// A type that an attribute can have: an integer of 8 to 64 bits, `f32` or `f64`.
///
/// Floats keep every bit. In a filter the two zeros are equal, and NaN is in no range.
pub trait Value: Keyed {}

/// The least and the greatest key of the values from `low` to `high`, crossed if there is none.
pub(super) fn key_range<T: Value>(low: T, high: T) -> [u64; 2] {
    // Only the zeros of a float are equal values with two keys, and those are neighbours.
    let widen = |value: T, step: i64| {
        let neighbour = value.key().wrapping_add_signed(step);
        if T::from_key(neighbour) == value { neighbour } else { value.key() }
    };
    if low <= high { [widen(low, -1), widen(high, 1)] } else { [1, 0] }
}

/// The bits to flip to turn a value into its key or back, given its sign and the mask of its sign bit.
macro_rules! flips {
    (unsigned, $negative:expr, $sign:expr) => {
        0
    };
    (signed, $negative:expr, $sign:expr) => {
        $sign
    };
    (float, $negative:expr, $sign:expr) => {
        if $negative { !0 } else { $sign }
    };
}

macro_rules! values {
    ($($variant:ident($type:ty) = $tag:literal, $kind:ident $bits:ty;)+) => {
        /// The values of one attribute.
        #[derive(Debug, Clone, PartialEq)]
        pub enum Values {
            $(#[doc = concat!("Values of type `", stringify!($type), "`.")] $variant(Vec<$type>),)+
        }

        impl Values {
            /// The values' bytes, in the machine's byte order.
            pub fn as_bytes(&self) -> &[u8] {
                match self { $(Self::$variant(values) => bytemuck::cast_slice(values),)+ }
            }

            /// The number that stands for the type in a file.
            pub(super) fn tag(&self) -> u64 {
                match self { $(Self::$variant(_) => $tag,)+ }
            }

            pub(super) fn from_tag(tag: u64) -> Option<Self> {
                match tag { $($tag => Some(Self::$variant(Vec::new())),)+ _ => None }
            }

            fn clear(&mut self) {
                match self { $(Self::$variant(values) => values.clear(),)+ }
            }

            /// Appends the values whose keys are `base` plus each code.
            #[inline]
            pub(super) fn extend(&mut self, base: u64, codes: impl Iterator<Item = impl DacCode>) {
                let keys = codes.map(move |code| base.wrapping_add(code.into()));
                match self { $(Self::$variant(values) => values.extend(keys.map(<$type>::from_key)),)+ }
            }
        }

        $(impl Value for $type {}

        impl Keyed for $type {
            #[inline]
            fn key(self) -> u64 {
                let bits: $bits = bytemuck::cast(self);
                u64::from(bits ^ flips!($kind, bits.leading_zeros() == 0, 1 << (<$bits>::BITS - 1)))
            }

            #[inline]
            fn from_key(key: u64) -> Self {
                let key = key as $bits;
                bytemuck::cast(key ^ flips!($kind, key.leading_zeros() > 0, 1 << (<$bits>::BITS - 1)))
            }

            fn no_values() -> Values {
                Values::$variant(Vec::new())
            }

            fn slice(values: &Values) -> Option<&[Self]> {
                if let Values::$variant(values) = values { Some(values) } else { None }
            }
        })+
    };
}

values! {
    U8(u8) = 0, unsigned u8;
    I8(i8) = 1, signed u8;
    U16(u16) = 2, unsigned u16;
    I16(i16) = 3, signed u16;
    U32(u32) = 4, unsigned u32;
    I32(i32) = 5, signed u32;
    U64(u64) = 6, unsigned u64;
    I64(i64) = 7, signed u64;
    F32(f32) = 8, float u32;
    F64(f64) = 9, float u64;
}

impl Values {
    /// The values, if they have type `T`.
    pub fn get<T: Value>(&self) -> Option<&[T]> {
        T::slice(self)
    }
}

/// Points as columns of equal length.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Points {
    /// The x, the y and the z of each point.
    pub coordinates: [Vec<i32>; 3],
    /// The attributes in the order of building, or none if only coordinates were asked for.
    pub attributes: Vec<Values>,
}

impl Points {
    /// The number of points.
    pub fn len(&self) -> usize {
        self.coordinates[0].len()
    }

    /// Whether there is no point.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The x, y and z of one point.
    pub fn position(&self, index: usize) -> [i32; 3] {
        self.coordinates.each_ref().map(|axis| axis[index])
    }

    pub(super) fn clear(&mut self) {
        self.coordinates.iter_mut().for_each(Vec::clear);
        self.attributes.iter_mut().for_each(Values::clear);
    }
}
