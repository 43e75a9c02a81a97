//! Decodes the chunks of point formats 6 to 10, in which each field has a layer of its own.
//!
//! LAZ has no checksums, so damage shows only as a code that no encoder writes, or as a layer that
//! does not end with the chunk's last point. The `laz` crate tests for neither and hides its layers,
//! which is why this decoder exists. That crate still writes all LAZ, and the tests compare this decoder with it.

mod arithmetic;
mod fields;
mod integer;
mod point;
mod time;

use arithmetic::LayerDecoder;
use fields::FieldModel;
pub(super) use fields::LayeredField;
use point::{CHANNELS, POINT_LAYERS, POINT_LEN, PointDecoder};

/// The fields after the first 30 bytes, in one scanner channel.
struct ChannelFields {
    last: Vec<u8>,
    models: Vec<FieldModel>,
}

pub(super) struct LayeredChunk {
    /// The chunk's first record, which is stored as it is, until it has been handed out.
    first: Option<Vec<u8>>,
    /// The layer of returns, x and y. Every point takes something from it.
    main: Option<LayerDecoder>,
    point_layers: [Option<LayerDecoder>; POINT_LAYERS - 1],
    points: PointDecoder,
    fields: Vec<(LayeredField, Option<LayerDecoder>)>,
    channels: [Option<ChannelFields>; CHANNELS],
    /// The channel whose models the fields of the last point were decoded with.
    fields_channel: usize,
    /// Version 3 has two mistakes in how it follows the channel. Its files decode only if they are repeated.
    is_version_3: bool,
}

impl LayeredChunk {
    /// `layers` has the bytes of the nine layers of the point, and then those of each of `fields`.
    pub fn new(first: &[u8], layers: Vec<Vec<u8>>, fields: &[LayeredField], is_version_3: bool) -> Self {
        let mut layers = layers.into_iter().map(LayerDecoder::new);
        let mut next_layer = || layers.next().flatten();
        let points = PointDecoder::starting_at(first);
        let mut chunk = Self {
            first: Some(first.to_vec()),
            main: next_layer(),
            point_layers: std::array::from_fn(|_| next_layer()),
            fields: fields.iter().map(|&field| (field, next_layer())).collect(),
            channels: Default::default(),
            fields_channel: points.channel,
            points,
            is_version_3,
        };
        chunk.begin_channel(chunk.fields_channel, first[POINT_LEN..].to_vec());
        chunk
    }

    fn begin_channel(&mut self, channel: usize, last: Vec<u8>) {
        let models = self.fields.iter().map(|(field, _)| field.model()).collect();
        self.channels[channel] = Some(ChannelFields { last, models });
    }

    fn layers(&self) -> impl Iterator<Item = &LayerDecoder> {
        self.point_layers
            .iter()
            .chain([&self.main])
            .chain(self.fields.iter().map(|(_, layer)| layer))
            .flatten()
    }

    /// Whether every layer has been read to its end, and no further.
    pub fn is_at_end(&self) -> bool {
        self.layers().all(LayerDecoder::is_at_end)
    }

    /// Fills `records` with the next points. Returns false if the chunk is damaged or has no more.
    pub fn decode(&mut self, records: &mut [u8], record_len: usize) -> bool {
        let mut records = records.chunks_exact_mut(record_len);
        if let Some((first, record)) = self.first.take().and_then(|first| Some((first, records.next()?))) {
            record.copy_from_slice(&first);
        }
        for record in records {
            let (Some(main), Some((point, rest))) = (&mut self.main, record.split_first_chunk_mut()) else {
                return false;
            };
            let has_switched = self.points.decode(main, &mut self.point_layers, point);
            if !rest.is_empty() {
                // Version 3 tells the other fields of the channel only at the point where it changes.
                self.decode_fields(
                    if self.is_version_3 && !has_switched { 0 } else { self.points.channel },
                    rest,
                );
            }
        }
        !self.layers().any(LayerDecoder::is_damaged)
    }

    #[inline(always)]
    fn decode_fields(&mut self, channel: usize, values: &mut [u8]) {
        let before = std::mem::replace(&mut self.fields_channel, channel);
        let is_new = self.channels[channel].is_none();
        // On returning to a channel, version 3 goes on from the values of the one that it has left.
        let predicting = if self.is_version_3 && !is_new { before } else { channel };
        if is_new {
            self.begin_channel(channel, self.channel(before).last.clone());
        }
        values.copy_from_slice(&self.channel(predicting).last);
        let models = self.channels[channel].iter_mut().flat_map(|fields| &mut fields.models);
        let mut at = 0;
        for ((field, layer), model) in self.fields.iter_mut().zip(models) {
            if let Some(layer) = layer {
                model.decode(layer, &mut values[at..at + field.size()]);
            }
            at += field.size();
        }
        self.channels[predicting].iter_mut().for_each(|fields| fields.last.copy_from_slice(values));
    }

    fn channel(&self, channel: usize) -> &ChannelFields {
        self.channels[channel].as_ref().expect("a channel is begun before it is used")
    }
}
