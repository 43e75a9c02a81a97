//! A CRS as a file states it.

use super::compare;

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

    /// Whether the two are the same system, however each is spelled.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        self == other || self.text().zip(other.text()).is_some_and(|(one, two)| compare::agree(one, two))
    }

    /// Whether it says what heights are measured from.
    pub(crate) fn has_vertical(&self) -> bool {
        self.text().is_some_and(compare::has_vertical)
    }

    /// A short name for messages.
    pub(crate) fn label(&self) -> String {
        self.text().map_or_else(|| "user-defined GeoTIFF keys".to_owned(), compare::label)
    }
}
