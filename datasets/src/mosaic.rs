//! Large clouds made of shifted copies of a small one.

use std::io;
use std::path::Path;

use crate::cloud::{Cloud, LasWriter, invalid, shift};

/// Copies of a survey, side by side in a square and one after another in time.
///
/// Each copy keeps the survey's order and attributes. The last is cut short to reach the exact count.
#[derive(Debug, Clone, Copy)]
pub struct Mosaic<'a> {
    survey: &'a Cloud,
    points: u64,
}

impl<'a> Mosaic<'a> {
    /// A mosaic of `points` points.
    pub fn new(survey: &'a Cloud, points: u64) -> Self {
        Self { survey, points }
    }

    /// Writes LAZ if the path ends in `.laz`, and otherwise LAS, with one copy in memory at a time.
    pub fn write(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let mut writer = LasWriter::create(path, &self.survey.layout)?;
        self.for_each_copy(|records| writer.write(records))?;
        writer.finish()
    }

    /// The whole mosaic in memory.
    pub fn cloud(&self) -> io::Result<Cloud> {
        let mut cloud = Cloud::new(self.survey.layout.clone());
        self.for_each_copy(|records| {
            cloud.bytes.extend_from_slice(records);
            Ok(())
        })?;
        Ok(cloud)
    }

    /// Passes the records of each copy to `take`.
    ///
    /// # Errors
    ///
    /// Those of `take`, or if the survey is empty or the mosaic outgrows 32-bit coordinates.
    pub fn for_each_copy(&self, mut take: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let (layout, per_copy) = (&self.survey.layout, self.survey.len() as u64);
        if per_copy == 0 {
            return Err(invalid("a mosaic needs a survey with points"));
        }
        let copies = self.points.div_ceil(per_copy);
        let bounds = self.survey.bounds();
        let [width, depth] = [0, 1].map(|axis| i64::from(bounds.max[axis]) - i64::from(bounds.min[axis]) + 1);
        let columns = ((copies as f64 * depth as f64 / width as f64).sqrt().round() as u64).max(1);
        let period = self.period();
        let mut records = Vec::new();
        for copy in 0..copies {
            let count = per_copy.min(self.points - copy * per_copy) as usize;
            records.clear();
            records.extend_from_slice(&self.survey.bytes[..count * layout.record_len]);
            let steps = [(copy % columns) as i64 * width, (copy / columns) as i64 * depth, 0];
            let delay = copy as f64 * period;
            for record in records.chunks_exact_mut(layout.record_len) {
                shift(record, steps)?;
                if let (Some(at), Some(time)) = (layout.time_offset(), layout.gps_time(record))
                    && delay > 0.0
                    && time.is_finite()
                {
                    record[at..at + 8].copy_from_slice(&(time + delay).to_le_bytes());
                }
            }
            take(&records)?;
        }
        Ok(())
    }

    /// The seconds from one copy to the next: none if the survey's time is a mere placeholder.
    fn period(&self) -> f64 {
        let times = self.survey.records().filter_map(|record| self.survey.layout.gps_time(record));
        let (first, last) = times
            .filter(|time| time.is_finite())
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(first, last), time| {
                (first.min(time), last.max(time))
            });
        if first < last { (last - first).floor() + 1.0 } else { 0.0 }
    }
}
