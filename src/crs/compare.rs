//! Compares coordinate reference systems, given as WKT or as `EPSG:code`.

use super::meaning::Meaning;

/// Whether the two are the same system, however each is spelled.
pub(crate) fn agree(one: &str, two: &str) -> bool {
    one == two || Meaning::of(one).zip(Meaning::of(two)).is_some_and(|(one, two)| one.agrees_with(&two))
}

/// Whether it says what heights are measured from.
pub(crate) fn has_vertical(text: &str) -> bool {
    Meaning::of(text).is_some_and(|meaning| meaning.vertical.is_some())
}

/// A short name for messages.
pub(crate) fn label(text: &str) -> String {
    let name: String = text.split('"').nth(1).unwrap_or(text).chars().take(80).collect();
    format!("{name:?}")
}
