//! Parses well-known text, versions 1 and 2, into a tree.

/// Real definitions nest about eight deep.
const MAX_DEPTH: usize = 32;
/// What GeoTIFF has in place of a code, and some programs copy.
const USER_DEFINED: u32 = 32767;
const MAX_LEN: usize = 1 << 20;

/// `KEYWORD["text", number, CHILD[...], ...]`
#[derive(Default)]
pub(super) struct WktNode<'a> {
    keyword: &'a str,
    /// Quoted texts and bare words, in their order.
    pub(super) texts: Vec<&'a str>,
    pub(super) numbers: Vec<f64>,
    pub(super) children: Vec<WktNode<'a>>,
}

impl<'a> WktNode<'a> {
    pub(super) fn parse(mut text: &'a str) -> Option<Self> {
        // ESRI writes a compound system as two definitions with a comma between them.
        let mut root = Self::default();
        (text.len() <= MAX_LEN).then_some(())?;
        root.parse_items(&mut text, 0)?;
        (!root.children.is_empty()).then_some(root)
    }

    fn parse_items(&mut self, rest: &mut &'a str, depth: usize) -> Option<()> {
        loop {
            *rest = rest.trim_start_matches(|c: char| c == ',' || c.is_whitespace());
            if rest.is_empty() {
                return (depth == 0).then_some(());
            } else if let Some(after) = rest.strip_prefix([']', ')']) {
                *rest = after;
                return Some(());
            } else if let Some(after) = rest.strip_prefix('"') {
                let text;
                (text, *rest) = after.split_once('"')?;
                self.texts.push(text);
                // Two quotes stand for one within a text. What follows the first of them is not needed.
                while let Some(more) = rest.strip_prefix('"') {
                    *rest = more.split_once('"')?.1;
                }
                continue;
            }
            let word;
            (word, *rest) = rest.split_at(rest.find([',', '[', '(', ']', ')', '"']).unwrap_or(rest.len()));
            if let Some(after) = rest.strip_prefix(['[', '(']) {
                (depth < MAX_DEPTH).then_some(())?;
                *rest = after;
                let mut child = Self { keyword: word.trim(), ..Self::default() };
                child.parse_items(rest, depth + 1)?;
                self.children.push(child);
            } else {
                match word.trim().parse::<f64>() {
                    Ok(number) => self.numbers.push(Some(number).filter(|number| number.is_finite())?),
                    Err(_) => self.texts.push(word.trim()),
                }
            }
        }
    }

    pub(super) fn is(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| keyword.eq_ignore_ascii_case(self.keyword))
    }

    pub(super) fn name(&self) -> &'a str {
        self.texts.first().copied().unwrap_or_default()
    }

    pub(super) fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.children.iter().find(|child| child.is(keywords))
    }

    /// The first node with one of the keywords, at any depth.
    pub(super) fn find(&self, keywords: &[&str]) -> Option<&Self> {
        if self.is(keywords) {
            return Some(self);
        }
        // The target of a bound CRS is where it could be transformed to, not what it is.
        self.children.iter().filter(|child| !child.is(&["TARGETCRS"])).find_map(|child| child.find(keywords))
    }

    /// The EPSG code of this node itself.
    pub(super) fn epsg(&self) -> Option<u32> {
        let id = self.child(&["AUTHORITY", "ID"]).filter(|id| id.name().eq_ignore_ascii_case("epsg"))?;
        let code = id
            .texts
            .get(1)
            .and_then(|code| code.parse().ok())
            .or(id.numbers.first().map(|&code| code as u32));
        code.filter(|&code| code != 0 && code != USER_DEFINED)
    }
}
