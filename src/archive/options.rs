//! The settings for opening.

use std::collections::BTreeMap;
use std::fmt;

/// How [`Archive::open_with`](super::Archive::open_with) reaches an archive or a data set.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct OpenOptions {
    /// Reads local files with system calls, as [`Archive::open_unmapped`](super::Archive::open_unmapped) does.
    pub unmapped: bool,
    /// Settings for a URL, such as `endpoint`, `region`, `access_key_id` and `secret_access_key`.
    /// They take precedence over the `AWS_` variables of the environment. `docs/remote.md`
    /// lists them.
    pub remote: BTreeMap<String, String>,
}

/// Shows no values of settings, since some are secrets.
impl fmt::Debug for OpenOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OpenOptions")
            .field("unmapped", &self.unmapped)
            .field("remote", &self.remote.keys())
            .finish()
    }
}
