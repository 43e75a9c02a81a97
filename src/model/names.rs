//! Keeps the names of columns distinct.

use std::collections::{HashMap, HashSet};

/// Whether a terminal would act on a character, or reorder the text around it.
pub(crate) fn steers_terminal(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The names that have been given out.
#[derive(Default)]
pub(crate) struct Names {
    taken: HashSet<String>,
    /// The last suffix tried for each name.
    suffixes: HashMap<String, usize>,
}

impl Names {
    pub(crate) fn reserving<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        Self { taken: names.into_iter().map(str::to_owned).collect(), suffixes: HashMap::new() }
    }

    /// `name` if it is free, or else the first free of `name_1`, `name_2` and so on.
    /// Characters that a terminal would act on become underscores.
    pub(crate) fn claim(&mut self, name: &str) -> String {
        self.claim_within(name, usize::MAX)
    }

    /// Like [`Names::claim`], cutting the name so that the result has at most `limit` bytes.
    pub(crate) fn claim_within(&mut self, name: &str, limit: usize) -> String {
        let name = name.replace(steers_terminal, "_");
        let mut suffix = String::new();

        loop {
            let candidate = format!("{}{suffix}", &name[..name.floor_char_boundary(limit - suffix.len())]);
            if self.taken.insert(candidate.clone()) {
                return candidate;
            }
            let attempt = self.suffixes.entry(name.clone()).or_default();
            *attempt += 1;
            suffix = format!("_{attempt}");
        }
    }
}
