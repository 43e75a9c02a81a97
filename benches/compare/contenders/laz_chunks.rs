//! Decoding single LAZ chunks with the `laz` crate, and of their layers only those that a query needs.

use std::io::Cursor;

use k3pc_datasets::{Attribute, LasFile, Layout, Query};
use laz::record::{LayeredPointRecordDecompressor, RecordDecompressor, SequentialPointRecordDecompressor};
use laz::{DecompressionSelection as Layers, LazVlr};

use crate::answer::Answer;
use crate::columns::RecordFilter;
use crate::error::Result;

pub struct ChunkReader<'a> {
    layout: &'a Layout,
    vlr: &'a LazVlr,
    filter: RecordFilter,
    /// The layers that hold the columns of the original records.
    all_layers: u32,
    records: Vec<u8>,
}

impl<'a> ChunkReader<'a> {
    pub fn new(header: &'a LasFile, original: &Layout) -> Result<Self> {
        Ok(Self {
            layout: &header.layout,
            vlr: header.laz.as_ref().ok_or("the file is not compressed")?,
            filter: RecordFilter::new(&header.layout, original)?,
            all_layers: if original.time_offset().is_some() { Layers::ALL } else { !Layers::GPS_TIME },
            records: Vec::new(),
        })
    }

    /// Answers a query from the first points of some chunks, each given as the bytes from its start.
    ///
    /// Decoding the tested layers first is a gain if there is no match, and otherwise mostly a loss.
    /// Matches cluster, so it is done after a chunk that had none.
    pub fn deliver<'b>(
        &mut self,
        chunks: impl Iterator<Item = (&'b [u8], usize)>,
        query: &Query,
        answer: &mut Answer,
    ) -> Result<()> {
        let wanted = if query.coordinates_only { Layers::Z } else { self.all_layers };
        let tested = tested_layers(query);
        let mut missed = false;
        for (chunk, mut points) in chunks {
            if missed && self.layout.is_extended() {
                self.decode(chunk, points, tested)?;
                let mut records = self.records.chunks_exact(self.layout.record_len);
                let Some(last) = records.rposition(|record| query.matches(self.layout, record)) else {
                    continue;
                };
                points = last + 1;
            }
            self.decode(chunk, points, wanted | tested)?;
            missed = !self.filter.deliver(&self.records, query, answer);
        }
        Ok(())
    }

    fn decode(&mut self, chunk: &[u8], points: usize, layers: u32) -> Result<()> {
        self.records.resize(points * self.layout.record_len, 0);
        if self.layout.is_extended() {
            let mut decompressor = LayeredPointRecordDecompressor::new(Cursor::new(chunk));
            decompressor.set_fields_from(self.vlr.items())?;
            decompressor.set_selection(Layers(layers));
            decompressor.decompress_many(&mut self.records)?;
        } else {
            let mut decompressor = SequentialPointRecordDecompressor::new(chunk);
            decompressor.set_fields_from(self.vlr.items())?;
            decompressor.decompress_many(&mut self.records)?;
        }
        Ok(())
    }
}

/// The layers that a query tests, besides that of x and y, which is always decoded.
fn tested_layers(query: &Query) -> u32 {
    let tests_z = (query.region.min[2], query.region.max[2]) != (i32::MIN, i32::MAX);
    let attribute = query.filter.map_or(0, |filter| match filter.attribute {
        Attribute::Intensity => Layers::INTENSITY,
        Attribute::Classification => Layers::CLASSIFICATION,
        Attribute::GpsTime => Layers::GPS_TIME,
    });
    attribute | if tests_z { Layers::Z } else { 0 }
}
