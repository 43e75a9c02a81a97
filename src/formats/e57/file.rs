//! Opens a file with the `e57` crate, after checking what that crate takes on trust.

use std::fs::File;
use std::io::{BufReader, Seek};
use std::path::Path;

use ::e57::{E57Reader, Header};
use memchr::memmem;

use crate::error::{Error, ErrorKind, Result};

/// The XML parser recurses for each level. The standard's own elements need fewer than ten.
const MAX_XML_DEPTH: usize = 64;

pub(super) fn open(path: &Path) -> Result<E57Reader<BufReader<File>>> {
    let mut file = File::open(path)?;
    let len = file.metadata()?.len();
    let header = Header::read(&mut file).map_err(from_e57)?;
    if header.phys_length > len {
        return Err(Error::truncated(format!("it is cut: {len} bytes of {}", header.phys_length)));
    }
    if header.phys_xml_offset.saturating_add(header.xml_length) > len {
        return Err(Error::corrupt("the header puts the XML section beyond the end of the file"));
    }
    if is_too_deep(&E57Reader::raw_xml(&file).map_err(from_e57)?) {
        return Err(Error::limit(format!(
            "its XML is nested deeper than the limit of {MAX_XML_DEPTH} levels"
        )));
    }
    file.rewind()?;
    E57Reader::new(BufReader::new(file)).map_err(from_e57)
}

pub(super) fn from_e57(error: ::e57::Error) -> Error {
    let kind = match error {
        ::e57::Error::NotImplemented { .. } => ErrorKind::Unsupported,
        _ => ErrorKind::Corrupt,
    };
    Error::new(kind, error.to_string())
}

fn is_too_deep(mut xml: &[u8]) -> bool {
    let mut depth = 0_usize;
    while let Some(start) = memchr::memchr(b'<', xml) {
        xml = &xml[start..];
        let verbatim = [("<![CDATA[", "]]>"), ("<!--", "-->"), ("<?", "?>")];
        if let Some((open, close)) = verbatim.iter().find(|(open, _)| xml.starts_with(open.as_bytes())) {
            xml = &xml[open.len()..];
            xml = &xml[memmem::find(xml, close.as_bytes()).unwrap_or(xml.len())..];
            continue;
        }
        let Some(end) = tag_end(xml) else { break };
        match xml[..end] {
            [_, b'/', ..] => depth = depth.saturating_sub(1),
            [.., b'/'] => {}
            _ if depth == MAX_XML_DEPTH => return true,
            _ => depth += 1,
        }
        xml = &xml[end..];
    }
    false
}

/// The position of the first `>` that is not within the value of an attribute.
fn tag_end(xml: &[u8]) -> Option<usize> {
    let mut open_quote = None;
    xml.iter().position(|&byte| {
        match open_quote {
            None if byte == b'"' || byte == b'\'' => open_quote = Some(byte),
            Some(quote) if byte == quote => open_quote = None,
            _ => {}
        }
        byte == b'>' && open_quote.is_none()
    })
}
