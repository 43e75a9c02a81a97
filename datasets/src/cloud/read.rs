//! Reading LAS and LAZ. Only the raw types of `las` are used: its others change some values.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use laz::{LasZipDecompressor, LazVlr};

use super::{Cloud, Layout, Vlr, about, invalid, shift};

/// The header of a LAS or LAZ file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LasFile {
    /// What the records mean.
    pub layout: Layout,
    /// The number of points that the header states.
    pub points: u64,
    /// Where the point data starts.
    pub data_start: u64,
    /// How the points are compressed, if they are.
    pub laz: Option<LazVlr>,
    /// The content of the `info` record, if the file is COPC.
    pub copc_info: Option<Vec<u8>>,
}

impl LasFile {
    /// Reads the header and its records from the start of a file.
    pub fn read_header(mut source: impl Read) -> io::Result<Self> {
        let header = las::raw::Header::read_from(&mut source).map_err(invalid)?;
        let (format, record_len) =
            (header.point_data_record_format & 0x3f, header.point_data_record_length.into());
        if Layout::standard_len(format).is_none_or(|standard| record_len < standard) {
            return Err(invalid(format!("point format {format} with {record_len} bytes is not LAS")));
        }
        let mut file = Self {
            layout: Layout {
                format,
                record_len,
                scale: [header.x_scale_factor, header.y_scale_factor, header.z_scale_factor],
                offset: [header.x_offset, header.y_offset, header.z_offset],
                global_encoding: header.global_encoding,
                vlrs: Vec::new(),
            },
            points: match header.large_file {
                Some(large) if large.number_of_point_records > 0 => large.number_of_point_records,
                _ => header.number_of_point_records.into(),
            },
            data_start: header.offset_to_point_data.into(),
            laz: None,
            copc_info: None,
        };
        let compressed = header.point_data_record_format != format;
        for _ in 0..header.number_of_variable_length_records {
            let las::raw::Vlr { user_id, record_id, description, data, .. } =
                las::raw::Vlr::read_from(&mut source, false).map_err(invalid)?;
            let vlr = Vlr { user_id, record_id, description, data };
            if vlr.user_id.starts_with(LazVlr::USER_ID.as_bytes()) {
                file.laz = compressed.then(|| LazVlr::from_buffer(&vlr.data)).transpose().map_err(invalid)?;
            } else if !vlr.user_id.starts_with(b"copc\0") {
                file.layout.vlrs.push(vlr);
            } else if vlr.record_id == 1 {
                file.copc_info = Some(vlr.data);
            }
        }
        if compressed && file.laz.as_ref().is_none_or(|laz| laz.items_size() != record_len as u64) {
            return Err(invalid("the LAZ record is missing or does not match the point format"));
        }
        Ok(file)
    }
}

impl Cloud {
    /// Reads a LAS, LAZ or COPC file. Extended header records are left out.
    pub fn read(path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref();
        cloud(path).map_err(|error| about(path, error))
    }

    /// Reads files of one point format and scale as one cloud, with the first file's header.
    ///
    /// Coordinates are moved to the first file's offset, which must be a whole number of steps away.
    pub fn read_all(paths: &[impl AsRef<Path>]) -> io::Result<Self> {
        let (first, others) = paths.split_first().ok_or_else(|| invalid("there is no file to read"))?;
        let mut cloud = Self::read(first)?;
        for path in others {
            cloud.append(Self::read(path)?).map_err(|error| about(path.as_ref(), error))?;
        }
        Ok(cloud)
    }

    fn append(&mut self, mut other: Self) -> io::Result<()> {
        let (ours, theirs) = (&self.layout, &other.layout);
        let steps = [0, 1, 2].map(|axis| (theirs.offset[axis] - ours.offset[axis]) / ours.scale[axis]);
        if (ours.format, ours.record_len, ours.scale) != (theirs.format, theirs.record_len, theirs.scale)
            || !steps.iter().all(|steps| (steps - steps.round()).abs() < 1e-3)
        {
            return Err(invalid("its point format or grid differs from the first file's"));
        }
        for record in other.bytes.chunks_exact_mut(ours.record_len) {
            shift(record, steps.map(|steps| steps.round() as i64))?;
        }
        self.bytes.append(&mut other.bytes);
        Ok(())
    }
}

fn cloud(path: &Path) -> io::Result<Cloud> {
    /// Memory grows by this many points at a time, so that a wrong count cannot exhaust it.
    const STEP: u64 = 1 << 14;
    let mut source = BufReader::new(File::open(path)?);
    let file = LasFile::read_header(&mut source)?;
    source.seek(SeekFrom::Start(file.data_start))?;
    let mut cloud = Cloud::new(file.layout);
    let mut fill = |read: &mut dyn FnMut(&mut [u8]) -> io::Result<()>| {
        for done in (0..file.points).step_by(STEP as usize) {
            let start = cloud.bytes.len();
            cloud.bytes.resize(start + STEP.min(file.points - done) as usize * cloud.layout.record_len, 0);
            read(&mut cloud.bytes[start..])
                .map_err(|error| invalid(format!("cannot read all {} points: {error}", file.points)))?;
        }
        io::Result::Ok(())
    };
    match file.laz {
        Some(vlr) if file.points > 0 => {
            let mut decompressor = LasZipDecompressor::new(source, vlr).map_err(invalid)?;
            fill(&mut |records| decompressor.decompress_many(records))?;
        }
        _ => fill(&mut |records| source.read_exact(records))?,
    }
    Ok(cloud)
}
