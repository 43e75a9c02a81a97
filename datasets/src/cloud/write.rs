//! Writing LAS and LAZ in a stream.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use las::raw::header::LargeFile;
use las::raw::vlr::RecordLength;
use laz::{LasZipCompressor, LazVlr, LazVlrBuilder};
use tempfile::TempPath;

use super::Cloud;
use super::{Layout, Region, Vlr, about, invalid};

enum Sink {
    Las(BufWriter<File>),
    Laz(LasZipCompressor<'static, BufWriter<File>>),
}

/// Writes records to a LAS or LAZ file in constant memory. The file appears at [`finish`](Self::finish).
pub struct LasWriter {
    sink: Sink,
    temporary: TempPath,
    path: PathBuf,
    header: las::raw::Header,
    layout: Layout,
    bounds: Region,
    /// The number of points with each return number.
    by_return: [u64; 16],
}

impl LasWriter {
    /// Starts LAZ if the path ends in `.laz`, and otherwise LAS.
    pub fn create(path: impl AsRef<Path>, layout: &Layout) -> io::Result<Self> {
        Self::with_chunk_size(path, layout, 50_000)
    }

    /// Like [`create`](Self::create), with a number of points to a LAZ chunk other than the usual 50,000.
    pub fn with_chunk_size(path: impl AsRef<Path>, layout: &Layout, chunk_size: u32) -> io::Result<Self> {
        let path = path.as_ref();
        Self::start(path, layout, chunk_size).map_err(|error| about(path, error))
    }

    fn start(path: &Path, layout: &Layout, chunk_size: u32) -> io::Result<Self> {
        let compressed = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("laz"));
        let laz = compressed.then(|| laz_vlr(layout, chunk_size)).transpose()?;
        let mut vlr_bytes = Vec::new();
        for vlr in layout.vlrs.iter().chain(laz.as_ref().map(|(_, record)| record)) {
            let Vlr { user_id, record_id, description, data } = vlr.clone();
            let record_length_after_header = RecordLength::Vlr(data.len().try_into().map_err(invalid)?);
            let raw = las::raw::Vlr {
                reserved: 0,
                user_id,
                record_id,
                record_length_after_header,
                description,
                data,
            };
            raw.write_to(&mut vlr_bytes).map_err(invalid)?;
        }
        let version = las::Version::new(1, if layout.format > 3 { 4 } else { 2 });
        let header = las::raw::Header {
            global_encoding: layout.global_encoding,
            version,
            generating_software: padded("k3pc-datasets"),
            header_size: version.header_size(),
            offset_to_point_data: u32::from(version.header_size()) + vlr_bytes.len() as u32,
            number_of_variable_length_records: layout.vlrs.len() as u32 + u32::from(compressed),
            point_data_record_format: layout.format | u8::from(compressed) << 7,
            point_data_record_length: layout.record_len.try_into().map_err(invalid)?,
            ..Default::default()
        };

        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let (file, temporary) =
            tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?.into_parts();
        let mut file = BufWriter::with_capacity(1 << 16, file);
        file.write_all(&vec![0; header.header_size.into()])?;
        file.write_all(&vlr_bytes)?;
        let sink = match laz {
            Some((vlr, _)) => Sink::Laz(LasZipCompressor::new(file, vlr).map_err(invalid)?),
            None => Sink::Las(file),
        };
        let (path, layout) = (path.to_owned(), layout.clone());
        Ok(Self { sink, temporary, path, header, layout, bounds: Region::EMPTY, by_return: [0; 16] })
    }

    /// Appends whole records.
    pub fn write(&mut self, records: &[u8]) -> io::Result<()> {
        if !records.len().is_multiple_of(self.layout.record_len) {
            return Err(about(&self.path, invalid(format!("{} bytes are not whole records", records.len()))));
        }
        for record in records.chunks_exact(self.layout.record_len) {
            self.bounds = self.bounds.including(Layout::position(record));
            self.by_return[usize::from(self.layout.return_number(record))] += 1;
        }
        let written = match &mut self.sink {
            Sink::Las(file) => file.write_all(records),
            Sink::Laz(compressor) => compressor.compress_many(records),
        };
        written.map_err(|error| about(&self.path, error))
    }

    /// Completes the header and gives the file its name.
    pub fn finish(self) -> io::Result<()> {
        let path = self.path.clone();
        self.complete().map_err(|error| about(&path, error))
    }

    fn complete(self) -> io::Result<()> {
        let Self { sink, temporary, path, mut header, layout, bounds, by_return } = self;
        let points = by_return.iter().sum();
        [header.x_scale_factor, header.y_scale_factor, header.z_scale_factor] = layout.scale;
        [header.x_offset, header.y_offset, header.z_offset] = layout.offset;
        if points > 0 {
            [header.min_x, header.min_y, header.min_z] = layout.to_world(bounds.min);
            [header.max_x, header.max_y, header.max_z] = layout.to_world(bounds.max);
        }
        let number_of_points_by_return = std::array::from_fn(|index| by_return[index + 1]);
        header.large_file = Some(LargeFile { number_of_point_records: points, number_of_points_by_return });
        if !layout.is_extended() {
            let too_many = |_| invalid("formats 0 to 5 hold fewer than 2^32 points");
            header.number_of_point_records = u32::try_from(points).map_err(too_many)?;
            header.number_of_points_by_return = std::array::from_fn(|index| by_return[index + 1] as u32);
        }
        let mut file = match sink {
            Sink::Las(file) => file,
            Sink::Laz(mut compressor) => {
                compressor.done()?;
                compressor.into_inner()
            }
        };
        file.rewind()?;
        header.write_to(&mut file).map_err(invalid)?;
        drop(file.into_inner()?);
        Ok(temporary.persist(path)?)
    }
}

/// The compressor's settings, and the header record that states them.
fn laz_vlr(layout: &Layout, chunk_size: u32) -> io::Result<(LazVlr, Vlr)> {
    let extra =
        Layout::standard_len(layout.format).and_then(|standard| layout.record_len.checked_sub(standard));
    let extra = extra.ok_or_else(|| invalid("the records are too short for their format"))?;
    let builder = LazVlrBuilder::default().with_point_format(layout.format, extra as u16).map_err(invalid)?;
    let vlr = builder.with_fixed_chunk_size(chunk_size).build();
    let mut data = Vec::new();
    vlr.write_to(&mut data)?;
    let record = Vlr {
        user_id: padded(LazVlr::USER_ID),
        record_id: LazVlr::RECORD_ID,
        description: padded(LazVlr::DESCRIPTION),
        data,
    };
    Ok((vlr, record))
}

fn padded<const N: usize>(text: &str) -> [u8; N] {
    std::array::from_fn(|index| text.as_bytes().get(index).copied().unwrap_or(0))
}

impl Cloud {
    /// Writes LAZ if the path ends in `.laz`, and otherwise LAS.
    pub fn write(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let mut writer = LasWriter::create(path, &self.layout)?;
        writer.write(&self.bytes)?;
        writer.finish()
    }
}
