//! Decodes the 30 bytes that point formats 6 to 10 begin with, from nine layers.

use super::arithmetic::{LayerDecoder, Models};
use super::integer::IntegerModel;
use super::time::TimeModel;
use crate::formats::las::bytes_at;

pub(super) const POINT_LEN: usize = 30;
pub(super) const POINT_LAYERS: usize = 9;
/// Each scanner channel has models and a last point of its own.
pub(super) const CHANNELS: usize = 4;

// The bits of the symbol that says what differs from the channel's last point. The lowest two say
// how the return number does.
const RETURN_COUNT_CHANGES: u32 = 1 << 2;
const SCAN_ANGLE_CHANGES: u32 = 1 << 3;
const TIME_CHANGES: u32 = 1 << 4;
const SOURCE_CHANGES: u32 = 1 << 5;
const CHANNEL_CHANGES: u32 = 1 << 6;

/// The specification's grouping of returns for predicting x and y: a row for each number of
/// returns, with a digit for each return number.
const RETURN_GROUPS: [&[u8; 16]; 16] = [
    b"0123453445555555",
    b"1013333333333333",
    b"2124444444433333",
    b"3345444444444444",
    b"4344544444444444",
    b"5344454444444444",
    b"3344445444444444",
    b"4344444544444444",
    b"4344444454444444",
    b"5344444445444444",
    b"5344444444544444",
    b"5334444444455444",
    b"5334444444455544",
    b"5334444444445554",
    b"5334444444444555",
    b"5334444444444455",
];
/// Heights are predicted from the last return that had as many others after it, up to this many.
const MAX_LEVEL: u8 = 7;

#[derive(Clone, Copy)]
struct Point {
    xyz: [i32; 3],
    intensity: u16,
    return_number: u8,
    return_count: u8,
    /// The four flags of the class, and then the scan direction and the edge of the flight line.
    flags: u8,
    class: u8,
    user_data: u8,
    scan_angle: u16,
    source: u16,
    time: u64,
}

impl Point {
    fn read(record: &[u8]) -> Self {
        let word = |at: usize| u16::from_le_bytes(bytes_at(record, at));
        Self {
            xyz: [0, 4, 8].map(|at| i32::from_le_bytes(bytes_at(record, at))),
            intensity: word(12),
            return_number: record[14] & 0x0f,
            return_count: record[14] >> 4,
            flags: record[15] & 0x0f | record[15] >> 6 << 4,
            class: record[16],
            user_data: record[17],
            scan_angle: word(18),
            source: word(20),
            time: u64::from_le_bytes(bytes_at(record, 22)),
        }
    }

    #[inline(always)]
    fn write(&self, channel: usize, record: &mut [u8; POINT_LEN]) {
        record[..12].copy_from_slice(self.xyz.map(i32::to_le_bytes).as_flattened());
        record[12..14].copy_from_slice(&self.intensity.to_le_bytes());
        record[14] = self.return_number | self.return_count << 4;
        record[15] = self.flags & 0x0f | (channel as u8) << 4 | self.flags >> 4 << 6;
        (record[16], record[17]) = (self.class, self.user_data);
        record[18..22].copy_from_slice([self.scan_angle, self.source].map(u16::to_le_bytes).as_flattened());
        record[22..].copy_from_slice(&self.time.to_le_bytes());
    }

    /// Whether it is the first return of its pulse, and whether it is the last.
    #[inline(always)]
    fn first_and_last(&self) -> (usize, usize) {
        ((self.return_number == 1).into(), (self.return_number >= self.return_count).into())
    }
}

/// Five recent values in order, of which each new one replaces the greatest or the least.
#[derive(Clone, Copy, Default)]
struct RunningMedian {
    values: [i32; 5],
    drops_least: bool,
}

impl RunningMedian {
    #[inline(always)]
    fn median(&self) -> i32 {
        self.values[2]
    }

    #[inline(always)]
    fn add(&mut self, new: i32) {
        let [a, b, c, d, e] = self.values;
        let kept = if self.drops_least { [b, c, d, e] } else { [a, b, c, d] };
        self.drops_least = if self.drops_least { new > c } else { new >= c };
        // Inserting by minimum and maximum needs no branch.
        let between = |at: usize| new.max(kept[at]).min(kept[at + 1]);
        self.values = [new.min(kept[0]), between(0), between(1), between(2), new.max(kept[3])];
    }
}

/// What is known about the points of one scanner channel.
struct Channel {
    last: Point,
    time_has_changed: bool,
    x_steps: [RunningMedian; 12],
    y_steps: [RunningMedian; 12],
    last_heights: [i32; MAX_LEVEL as usize + 1],
    last_intensities: [u16; 8],
    times: TimeModel,
    models: FieldModels,
}

#[derive(Default)]
struct FieldModels {
    changes: Models<8, 128>,
    next_channel: Models<1, { CHANNELS - 1 }>,
    return_count: Models<16, 16>,
    return_number: Models<16, 16>,
    return_step: Models<1, 13>,
    x: IntegerModel<32, 2>,
    y: IntegerModel<32, 22>,
    z: IntegerModel<32, 20>,
    class: Models<64, 256>,
    flags: Models<64, 64>,
    intensity: IntegerModel<16, 4>,
    scan_angle: IntegerModel<16, 2>,
    user_data: Models<64, 256>,
    source: IntegerModel<16, 1>,
}

impl Channel {
    #[cold]
    fn starting_at(last: Point) -> Box<Self> {
        Box::new(Self {
            last,
            time_has_changed: false,
            x_steps: Default::default(),
            y_steps: Default::default(),
            last_heights: [last.xyz[2]; _],
            last_intensities: [last.intensity; _],
            times: TimeModel::starting_at(last.time),
            models: FieldModels::default(),
        })
    }

    #[inline(always)]
    fn decode_returns(&mut self, layer: &mut LayerDecoder, changes: u32) {
        let Self { last: point, models, .. } = self;
        if changes & RETURN_COUNT_CHANGES != 0 {
            point.return_count = models.return_count.decode(layer, point.return_count.into()) as u8;
        }
        let before = point.return_number;
        point.return_number = match changes & 3 {
            0 => before,
            1 => before + 1,
            2 => before + 15,
            _ if changes & TIME_CHANGES != 0 => models.return_number.decode(layer, before.into()) as u8,
            _ => before + 2 + models.return_step.decode(layer, 0) as u8,
        } % 16;
    }

    #[inline(always)]
    fn decode_position(&mut self, layer: &mut LayerDecoder, z_layer: Option<&mut LayerDecoder>) {
        let Self { last: point, models, .. } = self;
        let group = RETURN_GROUPS[usize::from(point.return_count)][usize::from(point.return_number)] - b'0';
        let group = 2 * usize::from(group) + usize::from(self.time_has_changed);
        let is_single = usize::from(point.return_count == 1);
        // A long step along one axis makes one along the next likely.
        let context = |length: u32, most: u32| is_single + (length.min(most) & !1) as usize;

        let x_step = models.x.decode(layer, self.x_steps[group].median(), is_single);
        let y_step = models.y.decode(layer, self.y_steps[group].median(), context(models.x.last_length, 20));
        self.x_steps[group].add(x_step);
        self.y_steps[group].add(y_step);
        point.xyz[0] = point.xyz[0].wrapping_add(x_step);
        point.xyz[1] = point.xyz[1].wrapping_add(y_step);
        if let Some(layer) = z_layer {
            let level = point.return_count.abs_diff(point.return_number).min(MAX_LEVEL);
            let height = &mut self.last_heights[usize::from(level)];
            *height = models.z.decode(
                layer,
                *height,
                context((models.x.last_length + models.y.last_length) / 2, 18),
            );
            point.xyz[2] = *height;
        }
    }

    #[inline(always)]
    fn decode_attributes(&mut self, layers: &mut [Option<LayerDecoder>; POINT_LAYERS - 2], changes: u32) {
        let [class, flags, intensity, scan_angle, user_data, source, time] = layers;
        let Self { last: point, models, .. } = self;
        let ((is_first, is_last), time_changes) =
            (point.first_and_last(), usize::from(self.time_has_changed));
        if let Some(layer) = class {
            point.class =
                models.class.decode(layer, 2 * usize::from(point.class % 32) + is_first * is_last) as u8;
        }
        if let Some(layer) = flags {
            point.flags = models.flags.decode(layer, point.flags.into()) as u8;
        }
        if let Some(layer) = intensity {
            let kind = 2 * is_first + is_last;
            let last = &mut self.last_intensities[2 * kind + time_changes];
            *last = models.intensity.decode(layer, (*last).into(), kind) as u16;
            point.intensity = *last;
        }
        if let Some(layer) = scan_angle.as_mut().filter(|_| changes & SCAN_ANGLE_CHANGES != 0) {
            point.scan_angle = models.scan_angle.decode(layer, point.scan_angle.into(), time_changes) as u16;
        }
        if let Some(layer) = user_data {
            point.user_data = models.user_data.decode(layer, usize::from(point.user_data / 4)) as u8;
        }
        if let Some(layer) = source.as_mut().filter(|_| changes & SOURCE_CHANGES != 0) {
            point.source = models.source.decode(layer, point.source.into(), 0) as u16;
        }
        if let Some(layer) = time.as_mut().filter(|_| self.time_has_changed) {
            point.time = self.times.decode(layer);
        }
    }
}

pub(super) struct PointDecoder {
    current: Box<Channel>,
    /// The number of the current channel. Its place among `others` is empty.
    pub channel: usize,
    others: [Option<Box<Channel>>; CHANNELS],
}

impl PointDecoder {
    pub fn starting_at(record: &[u8]) -> Self {
        let channel = usize::from(record[15] >> 4) % CHANNELS;
        Self { current: Channel::starting_at(Point::read(record)), channel, others: Default::default() }
    }

    /// Decodes the next point, and says whether it is of another channel than the last.
    #[inline(always)]
    pub fn decode(
        &mut self,
        main: &mut LayerDecoder,
        [z, attributes @ ..]: &mut [Option<LayerDecoder>; POINT_LAYERS - 1],
        record: &mut [u8; POINT_LEN],
    ) -> bool {
        let (was_first, was_last) = self.current.last.first_and_last();
        let context = was_first + 2 * was_last + 4 * usize::from(self.current.time_has_changed);
        let changes = self.current.models.changes.decode(main, context);
        if changes & CHANNEL_CHANGES != 0 {
            self.switch_channel(main);
        }
        let channel = &mut *self.current;
        channel.time_has_changed = changes & TIME_CHANGES != 0;
        channel.decode_returns(main, changes);
        channel.decode_position(main, z.as_mut());
        channel.decode_attributes(attributes, changes);
        channel.last.write(self.channel, record);
        changes & CHANNEL_CHANGES != 0
    }

    fn switch_channel(&mut self, main: &mut LayerDecoder) {
        let next = (self.channel + 1 + self.current.models.next_channel.decode(main, 0) as usize) % CHANNELS;
        let resumed = self.others[next].take().unwrap_or_else(|| Channel::starting_at(self.current.last));
        self.others[self.channel] = Some(std::mem::replace(&mut self.current, resumed));
        self.channel = next;
    }
}
