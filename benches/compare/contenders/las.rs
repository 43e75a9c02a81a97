//! Uncompressed LAS, mapped and scanned from end to end.

use std::fs;
use std::path::Path;

use k3pc_datasets::LasFile;
use memmap2::Mmap;

use super::store::{Reader, Store};
use crate::columns::RecordFilter;
use crate::error::Result;
use crate::system;

pub fn build(input: &Path, path: &Path) -> Result<()> {
    fs::copy(input, path)?;
    Ok(())
}

pub fn open(path: &Path) -> Result<Box<dyn Store>> {
    let map = system::map(path)?;
    Ok(Box::new(Las { header: LasFile::read_header(&map[..])?, map }))
}

struct Las {
    map: Mmap,
    header: LasFile,
}

impl Store for Las {
    fn reader(&self) -> Result<Reader<'_>> {
        let mut filter = RecordFilter::new(&self.header.layout, &self.header.layout)?;
        Ok(Box::new(move |query, answer| {
            filter.deliver(&self.map[self.header.data_start as usize..], query, answer);
            Ok(())
        }))
    }
}
