//! How the names of datums, methods and parameters are compared.

/// A name in lower case and without punctuation, so that its spellings compare as equal.
pub(super) fn letters_of(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
