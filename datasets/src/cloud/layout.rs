//! The meaning of the bytes of a LAS point record.

/// The bytes of each point format, without extra bytes.
const RECORD_LENGTHS: [usize; 11] = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67];
/// Degrees per step of the scan angle in formats 6 to 10.
const ANGLE_STEP: f64 = 0.006;

/// A variable-length record of a LAS header.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Vlr {
    /// Who defines the record, padded with zeros.
    pub user_id: [u8; 16],
    /// Which of that user's records it is.
    pub record_id: u16,
    /// Free text, padded with zeros.
    pub description: [u8; 32],
    /// The content.
    pub data: Vec<u8>,
}

/// What all the records of a cloud share.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Layout {
    /// The LAS point format, 0 to 10.
    pub format: u8,
    /// The bytes of a record, extra bytes included.
    pub record_len: usize,
    /// The size of a step of each coordinate.
    pub scale: [f64; 3],
    /// The position of the stored coordinates' zero.
    pub offset: [f64; 3],
    /// The header's flags for the kind of time and of CRS.
    pub global_encoding: u16,
    /// The header's records, without those of LAZ and COPC.
    pub vlrs: Vec<Vlr>,
}

/// The common fields of a record. Those that its format lacks are zero.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Point {
    /// The stored x, y and z.
    pub position: [i32; 3],
    /// The strength of the return.
    pub intensity: u16,
    /// The return's place in its pulse, from 1.
    pub return_number: u8,
    /// The pulse's number of returns.
    pub number_of_returns: u8,
    /// Whether the mirror moved in the positive direction.
    pub scan_direction: bool,
    /// Whether the mirror was about to turn.
    pub edge_of_flight_line: bool,
    /// The ASPRS class.
    pub classification: u8,
    /// The beam's angle from nadir in degrees.
    pub scan_angle: f64,
    /// A byte of the producer's choice.
    pub user_data: u8,
    /// The flight line or station.
    pub point_source_id: u16,
    /// The time of the pulse in seconds.
    pub gps_time: f64,
    /// Red, green and blue.
    pub colour: [u16; 3],
    /// Near infrared.
    pub nir: u16,
}

fn bytes_at<const N: usize>(record: &[u8], at: usize) -> [u8; N] {
    *record[at..].first_chunk().expect("the record is as long as its format")
}

impl Layout {
    /// A layout without extra bytes or header records.
    ///
    /// # Panics
    ///
    /// If `format` is above 10.
    pub fn new(format: u8, scale: [f64; 3], offset: [f64; 3]) -> Self {
        let record_len = Self::standard_len(format).expect("LAS point formats go up to 10");
        // Formats 6 to 10 require the flag that says that a CRS would be in WKT.
        let global_encoding = if format >= 6 { 1 << 4 } else { 0 };
        Self { format, record_len, scale, offset, global_encoding, vlrs: Vec::new() }
    }

    /// The bytes of a record without extra bytes, if LAS has such a format.
    pub fn standard_len(format: u8) -> Option<usize> {
        RECORD_LENGTHS.get(usize::from(format)).copied()
    }

    /// Whether this is one of the formats 6 to 10.
    #[inline]
    pub fn is_extended(&self) -> bool {
        self.format >= 6
    }

    /// Where a record holds its GPS time, if it does.
    #[inline]
    pub fn time_offset(&self) -> Option<usize> {
        match self.format {
            0 | 2 => None,
            1 | 3..=5 => Some(20),
            _ => Some(22),
        }
    }

    /// Where a record holds red, green and blue, if it does.
    pub fn colour_offset(&self) -> Option<usize> {
        match self.format {
            2 => Some(20),
            3 | 5 => Some(28),
            7 | 8 | 10 => Some(30),
            _ => None,
        }
    }

    fn nir_offset(&self) -> Option<usize> {
        matches!(self.format, 8 | 10).then_some(36)
    }

    /// A record's stored x, y and z.
    #[inline]
    pub fn position(record: &[u8]) -> [i32; 3] {
        let axis = |at| i32::from_le_bytes(bytes_at(record, at));
        [axis(0), axis(4), axis(8)]
    }

    pub(crate) fn set_position(record: &mut [u8], position: [i32; 3]) {
        record[..12].copy_from_slice(position.map(i32::to_le_bytes).as_flattened());
    }

    /// A stored position in the units of the CRS.
    pub fn to_world(&self, position: [i32; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| f64::from(position[axis]) * self.scale[axis] + self.offset[axis])
    }

    /// A record's intensity.
    #[inline]
    pub fn intensity(record: &[u8]) -> u16 {
        u16::from_le_bytes(bytes_at(record, 12))
    }

    /// A record's class, without the flags that share its byte in formats 0 to 5.
    #[inline]
    pub fn classification(&self, record: &[u8]) -> u8 {
        if self.is_extended() { record[16] } else { record[15] & 31 }
    }

    /// A record's GPS time, if the format has one.
    #[inline]
    pub fn gps_time(&self, record: &[u8]) -> Option<f64> {
        self.time_offset().map(|at| f64::from_le_bytes(bytes_at(record, at)))
    }

    pub(crate) fn return_number(&self, record: &[u8]) -> u8 {
        record[14] & if self.is_extended() { 15 } else { 7 }
    }

    /// A record's common fields.
    pub fn decode(&self, record: &[u8]) -> Point {
        let word = |at| u16::from_le_bytes(bytes_at(record, at));
        let (number_of_returns, flags, scan_angle, point_source_id) = if self.is_extended() {
            (record[14] >> 4, record[15], f64::from(word(18) as i16) * ANGLE_STEP, word(20))
        } else {
            (record[14] >> 3 & 7, record[14], f64::from(record[16] as i8), word(18))
        };
        Point {
            position: Self::position(record),
            intensity: Self::intensity(record),
            return_number: self.return_number(record),
            number_of_returns,
            scan_direction: flags & 0x40 != 0,
            edge_of_flight_line: flags & 0x80 != 0,
            classification: self.classification(record),
            scan_angle,
            user_data: record[17],
            point_source_id,
            gps_time: self.gps_time(record).unwrap_or(0.0),
            colour: self.colour_offset().map_or([0; 3], |at| [at, at + 2, at + 4].map(word)),
            nir: self.nir_offset().map_or(0, word),
        }
    }

    /// Fills a record from a point. A value too large for the format becomes the largest that fits.
    pub fn encode(&self, point: &Point, record: &mut [u8]) {
        record.fill(0);
        Self::set_position(record, point.position);
        let mut put = |at: usize, bytes: &[u8]| record[at..at + bytes.len()].copy_from_slice(bytes);
        put(12, &point.intensity.to_le_bytes());
        let flags = u8::from(point.scan_direction) << 6 | u8::from(point.edge_of_flight_line) << 7;
        if self.is_extended() {
            let returns = point.return_number.min(15) | point.number_of_returns.min(15) << 4;
            put(14, &[returns, flags, point.classification, point.user_data]);
            put(18, &((point.scan_angle / ANGLE_STEP).round() as i16).to_le_bytes());
            put(20, &point.point_source_id.to_le_bytes());
        } else {
            let returns = point.return_number.min(7) | point.number_of_returns.min(7) << 3;
            let angle = point.scan_angle.round() as i8 as u8;
            put(14, &[returns | flags, point.classification.min(31), angle, point.user_data]);
            put(18, &point.point_source_id.to_le_bytes());
        }
        if let Some(at) = self.time_offset() {
            put(at, &point.gps_time.to_le_bytes());
        }
        if let Some(at) = self.colour_offset() {
            put(at, point.colour.map(u16::to_le_bytes).as_flattened());
        }
        if let Some(at) = self.nir_offset() {
            put(at, &point.nir.to_le_bytes());
        }
    }
}
