//! Decodes the fields that follow the first 30 bytes: colour, near infrared, wave packets and extra bytes.

use super::arithmetic::{LayerDecoder, Models};
use super::integer::IntegerModel;
use crate::formats::las::bytes_at;

/// The models of one field in one scanner channel. Each such field has one layer.
pub(super) enum FieldModel {
    Colour(Box<ColourModel>),
    Infrared { changes: Box<Models<1, 4>>, bytes: Box<Models<2, 256>> },
    WavePacket(Box<WavePacketModel>),
    ExtraByte(Models<1, 256>),
}

/// The kinds of field.
#[derive(Clone, Copy)]
pub(in crate::formats::las::laz) enum LayeredField {
    Colour,
    Infrared,
    WavePacket,
    ExtraByte,
}

impl LayeredField {
    /// The bytes that it takes in a record.
    pub(super) fn size(self) -> usize {
        match self {
            Self::Colour => 6,
            Self::Infrared => 2,
            Self::WavePacket => 29,
            Self::ExtraByte => 1,
        }
    }

    pub(super) fn model(self) -> FieldModel {
        match self {
            Self::Colour => FieldModel::Colour(Box::default()),
            Self::Infrared => FieldModel::Infrared { changes: Box::default(), bytes: Box::default() },
            Self::WavePacket => FieldModel::WavePacket(Box::default()),
            Self::ExtraByte => FieldModel::ExtraByte(Models::default()),
        }
    }
}

impl FieldModel {
    /// Turns the field's last value into its next.
    #[inline(always)]
    pub fn decode(&mut self, layer: &mut LayerDecoder, value: &mut [u8]) {
        match self {
            Self::Colour(model) => model.decode(layer, value),
            Self::Infrared { changes, bytes } => {
                let changes = changes.decode(layer, 0);
                for at in (0..2).filter(|at| changes >> at & 1 != 0) {
                    value[at] = value[at].wrapping_add(bytes.decode(layer, at) as u8);
                }
            }
            Self::WavePacket(model) => model.decode(layer, value),
            Self::ExtraByte(model) => value[0] = value[0].wrapping_add(model.decode(layer, 0) as u8),
        }
    }
}

#[derive(Default)]
pub(super) struct ColourModel {
    /// A bit for each of the six bytes that changes, and [`ColourModel::NOT_GREY`].
    changes: Models<1, 128>,
    bytes: Models<6, 256>,
}

impl ColourModel {
    const NOT_GREY: u32 = 1 << 6;

    /// Low and high bytes are coded apart. Green is expected to change as red does, and blue as both do.
    #[inline(always)]
    fn decode(&mut self, layer: &mut LayerDecoder, colour: &mut [u8]) {
        let (last, changes): ([u8; 6], _) = (bytes_at(colour, 0), self.changes.decode(layer, 0));
        // Decodes a byte that is expected to change by so much, and returns by how much it has.
        let mut decode_byte = |at: usize, expected: i32| {
            if changes >> at & 1 != 0 {
                let predicted = (i32::from(last[at]) + expected).clamp(0, u8::MAX.into()) as u8;
                colour[at] = predicted.wrapping_add(self.bytes.decode(layer, at) as u8);
            }
            i32::from(colour[at]) - i32::from(last[at])
        };
        let red = [decode_byte(0, 0), decode_byte(1, 0)];
        if changes & Self::NOT_GREY == 0 {
            colour.copy_within(0..2, 2);
            return colour.copy_within(0..2, 4);
        }
        for (half, red) in red.into_iter().enumerate() {
            let green = decode_byte(2 + half, red);
            decode_byte(4 + half, (red + green) / 2);
        }
    }
}

#[derive(Default)]
pub(super) struct WavePacketModel {
    index: Models<1, 256>,
    /// How the offset follows from the last one, in the context of how that did.
    offset_kinds: Models<4, 4>,
    last_kind: usize,
    offset_steps: IntegerModel<32, 1>,
    last_step: i32,
    size: IntegerModel<32, 1>,
    return_point: IntegerModel<32, 1>,
    direction: IntegerModel<32, 3>,
}

impl WavePacketModel {
    // Places in a wave packet.
    const OFFSET: usize = 1;
    const SIZE: usize = 9;
    const RETURN_POINT: usize = 13;
    const DIRECTION: usize = 17;

    fn decode(&mut self, layer: &mut LayerDecoder, packet: &mut [u8]) {
        packet[0] = self.index.decode(layer, 0) as u8;
        let offset = u64::from_le_bytes(bytes_at(packet, Self::OFFSET));
        self.last_kind = self.offset_kinds.decode(layer, self.last_kind) as usize;
        let offset = match self.last_kind {
            0 => offset,
            1 => offset.wrapping_add(u32::from_le_bytes(bytes_at(packet, Self::SIZE)).into()),
            2 => {
                self.last_step = self.offset_steps.decode(layer, self.last_step, 0);
                offset.wrapping_add_signed(self.last_step.into())
            }
            _ => u64::from(layer.raw(32)) | u64::from(layer.raw(32)) << 32,
        };
        packet[Self::OFFSET..Self::SIZE].copy_from_slice(&offset.to_le_bytes());
        let mut update = |at: usize, decode: &mut dyn FnMut(i32) -> i32| {
            let next = decode(i32::from_le_bytes(bytes_at(packet, at)));
            packet[at..at + 4].copy_from_slice(&next.to_le_bytes());
        };
        update(Self::SIZE, &mut |last| self.size.decode(layer, last, 0));
        update(Self::RETURN_POINT, &mut |last| self.return_point.decode(layer, last, 0));
        for axis in 0..3 {
            update(Self::DIRECTION + 4 * axis, &mut |last| self.direction.decode(layer, last, axis));
        }
    }
}
