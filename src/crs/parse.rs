//! A CRS from the text that an archive keeps or a user gives.

use super::system::{Crs, Datum, Geodetic, Horizontal, Surface, Vertical};
use super::{registry, wkt_read};
use crate::error::{Error, Result};

/// Longitude and latitude on WGS 84, as GeoJSON has them.
pub(super) const WGS_84: u32 = 4326;

impl Crs {
    /// Reads WKT 1 or 2, `EPSG:code`, `EPSG:code+code`, or an OGC URN or URL of a code. A code that
    /// is not in the tables is kept as a number.
    pub fn parse(text: &str) -> Option<Self> {
        let Some((code, vertical)) = epsg_codes(text) else {
            return wkt_read::crs(text).map(Self::completed);
        };
        let crs = registry::crs_with_code(code).unwrap_or_else(|| Self::new(unknown_horizontal(code), None));
        let Some(vertical) = vertical else { return Some(crs) };
        let vertical =
            registry::vertical_with_code(vertical).unwrap_or_else(|| unknown_vertical(vertical, &crs));
        Some(Self::new(crs.horizontal, Some(vertical)))
    }

    /// Like [`Crs::parse`] for what a user has typed, which must be a system that is known.
    pub fn parse_given(text: &str) -> Result<Self> {
        let shown: String = text.trim().chars().take(80).collect();
        let crs = Self::parse(text).ok_or_else(|| {
            Error::argument(format!("a CRS must be WKT or a code such as EPSG:25832, not {shown:?}"))
        })?;
        let vertical_is_unknown = crs.vertical.as_ref().is_some_and(|vertical| !vertical.datum.is_known());
        match epsg_codes(text) {
            Some(_) if matches!(crs.horizontal.surface, Surface::Unknown { .. }) || vertical_is_unknown => {
                Err(Error::argument(format!("{shown:?} is not a known horizontal or compound EPSG system")))
            }
            _ => Ok(crs),
        }
    }

    /// Longitude and latitude on WGS 84.
    pub fn wgs_84() -> Option<Self> {
        registry::crs_with_code(WGS_84)
    }

    /// `EPSG:code` or `EPSG:code+code`, if codes say all of it.
    pub fn as_codes(&self) -> Option<String> {
        let horizontal = self.horizontal.code?;
        match &self.vertical {
            Some(vertical) => Some(format!("EPSG:{horizontal}+{}", vertical.code?)),
            None => Some(format!("EPSG:{horizontal}")),
        }
    }

    /// Completes and checks parsed WKT with the definitions of its codes. A stated unit overrides that
    /// of a code, as it does in GeoTIFF keys.
    fn completed(mut self) -> Self {
        if let Some(known) = self.horizontal.code.and_then(registry::horizontal_with_code) {
            let own_unit = self.horizontal.unit();
            if matches!(self.horizontal.surface, Surface::Unknown { .. }) {
                self.horizontal = own_unit.into_iter().fold(known, Horizontal::in_unit);
            } else if own_unit.is_some() && own_unit != known.unit() {
                (self.horizontal.code, self.was_corrected) = (None, true);
            }
        }
        if let Some(own) = self.vertical.take() {
            let known = own.code.and_then(registry::vertical_with_code);
            self.was_corrected |=
                known.as_ref().is_some_and(|known| known.unit != own.unit || !own.datum.is_known());
            self.vertical = Some(match known {
                Some(known) => known.in_unit(own.unit),
                None => own.identified(),
            });
        }
        self.compound_code = self.compound_code.filter(|_| !self.was_corrected);
        self
    }
}

/// Whether the text of a CRS is WKT, and not made of codes.
pub(crate) fn is_wkt(text: &str) -> bool {
    text.contains(['[', '('])
}

/// The horizontal and vertical codes in a text that is made of codes.
pub(super) fn epsg_codes(text: &str) -> Option<(u32, Option<u32>)> {
    let text = text.trim();
    if is_wkt(text) {
        return None;
    }
    let lower = text.to_ascii_lowercase();
    let (before, last) = lower.rsplit_once([':', '/']).unwrap_or(("", &lower));
    if last == "crs84" {
        return Some((WGS_84, None));
    }
    if let Some((horizontal, vertical)) = lower.split_once('+') {
        let vertical = vertical.trim().trim_start_matches("epsg:").parse().ok()?;
        return Some((epsg_codes(horizontal)?.0, Some(vertical)));
    }
    let names_epsg = before.is_empty() || before.split([':', '/']).any(|step| step == "epsg");
    Some((last.trim().parse().ok().filter(|_| names_epsg && !before.contains(','))?, None))
}

fn unknown_horizontal(code: u32) -> Horizontal {
    let (geodetic, surface) = (Geodetic::default(), Surface::Unknown { unit: None });
    Horizontal { name: format!("EPSG:{code}"), code: Some(code), geodetic, surface }
}

fn unknown_vertical(code: u32, beside: &Crs) -> Vertical {
    let unit = beside.height_unit().unwrap_or(super::unit::LengthUnit::METRE);
    Vertical {
        name: format!("EPSG:{code}"),
        code: Some(code),
        datum: Datum::default(),
        unit,
        is_depth: false,
    }
}
