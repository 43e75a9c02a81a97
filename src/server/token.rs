//! The token in a path, for clients that cannot send a header, and how it is kept out of the log.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

/// The routes for archives are also under this prefix.
pub(super) const ROUTE_PREFIX: &str = "/token/{token}";
const HIDDEN: &str = "(hidden)";

/// The token that a path begins with, as it is spelled there.
fn spelled_in_path(path: &str) -> Option<&str> {
    path.strip_prefix("/token/")?.split('/').next()
}

/// The token that a path begins with.
pub(super) fn in_path(path: &str) -> Option<Cow<'_, str>> {
    spelled_in_path(path).map(|token| percent_decode_str(token).decode_utf8_lossy())
}

/// A request's path and query string for the log. A wrong token is hidden too, since it may be
/// nearly right, and so is the right one wherever it has been put by mistake.
pub(super) fn hidden_in_target(target: &str, secret: Option<&str>) -> String {
    let target = match spelled_in_path(target) {
        Some(given) => format!("/token/{HIDDEN}{}", &target["/token/".len() + given.len()..]),
        None => target.to_owned(),
    };
    let decoded = percent_decode_str(&target).decode_utf8_lossy();
    match secret {
        Some(secret) if decoded.contains(secret) => hidden_in_text(&decoded, Some(secret)),
        _ => hidden_in_text(&target, secret),
    }
}

/// Any other text for the log.
pub(super) fn hidden_in_text(text: &str, secret: Option<&str>) -> String {
    secret.map_or_else(|| text.to_owned(), |secret| text.replace(secret, HIDDEN))
}

/// Compares in a time that does not depend on where the two differ.
pub(super) fn is_same_secret(given: &str, secret: &str) -> bool {
    let pairs = given.bytes().zip(secret.bytes().cycle());
    let difference = pairs.fold(0, |difference, (a, b)| std::hint::black_box(difference | (a ^ b)));
    (difference == 0) & (given.len() == secret.len())
}
