//! A CRS as a file states it.

use super::compare::Sameness;
use super::system::Crs;

/// A name in a message is cut to this many characters.
const MAX_LABEL_LEN: usize = 80;

/// The CRS of one input file or archive.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum StatedCrs {
    /// WKT or `EPSG:code`.
    Text(String),
    /// The checksum of GeoTIFF keys that no text can express.
    Keys(u32),
}

impl StatedCrs {
    pub(crate) fn from_parts(text: Option<String>, keys: Option<u32>) -> Option<Self> {
        text.map(Self::Text).or(keys.map(Self::Keys))
    }

    pub(crate) fn into_parts(stated: Option<Self>) -> (Option<String>, Option<u32>) {
        match stated {
            Some(Self::Text(text)) => (Some(text), None),
            Some(Self::Keys(checksum)) => (None, Some(checksum)),
            None => (None, None),
        }
    }

    pub(crate) fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// What it means, if that can be told.
    pub(crate) fn parsed(&self) -> Option<Crs> {
        Crs::parse(self.text()?)
    }

    pub(crate) fn compare(&self, other: &Self) -> Sameness {
        if self == other {
            return Sameness::Same;
        }
        match self.parsed().zip(other.parsed()) {
            Some((one, two)) => one.compare(&two),
            None => Sameness::Unsettled("one of them cannot be read".into()),
        }
    }

    /// How much it says about heights: nothing, their unit, or also what they are measured from.
    pub(crate) fn vertical_detail(&self) -> u8 {
        let vertical = self.parsed().and_then(|crs| crs.vertical);
        vertical.map_or(0, |vertical| 1 + u8::from(vertical.datum.is_known() || vertical.code.is_some()))
    }

    /// A short name for messages.
    pub(crate) fn label(&self) -> String {
        let Some(text) = self.text() else { return "user-defined GeoTIFF keys".into() };
        let name: String = text.split('"').nth(1).unwrap_or(text).chars().take(MAX_LABEL_LEN).collect();
        format!("{name:?}")
    }
}
