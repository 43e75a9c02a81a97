//! Short ways to read and export.

use std::path::{Path, PathBuf};

use k3pc::{Batch, ExportOptions, Exporter, Format, InputOptions, Inputs, Metadata, Result, Totals};
use laz::record::{RecordDecompressor, SequentialPointRecordDecompressor};
use tempfile::TempDir;

/// Everything that reading some files gave.
#[derive(Debug)]
pub struct Cloud {
    pub metadata: Metadata,
    pub batches: Vec<Batch>,
    pub warnings: Vec<String>,
}

pub fn options(change: impl FnOnce(&mut InputOptions)) -> InputOptions {
    let mut options = InputOptions::default();
    change(&mut options);
    options
}

pub fn salvage() -> InputOptions {
    options(|options| options.salvage = true)
}

pub fn read_with(paths: &[impl AsRef<Path>], options: &InputOptions) -> Result<Cloud> {
    let mut batches = Vec::new();
    let report = Inputs::open(paths, options)?.read(|batch| {
        batches.push(batch);
        Ok(())
    })?;
    Ok(Cloud { metadata: report.metadata, batches, warnings: report.warnings })
}

pub fn read(path: impl AsRef<Path>) -> Cloud {
    read_with(&[path], &InputOptions::default()).unwrap()
}

/// Reads bytes as a file of this name.
pub fn read_bytes(name: &str, bytes: impl AsRef<[u8]>, options: &InputOptions) -> Result<Cloud> {
    read_with(&[Folder::new().file(name, bytes)], options)
}

pub fn load(name: &str, bytes: impl AsRef<[u8]>) -> Cloud {
    read_bytes(name, bytes, &InputOptions::default()).unwrap()
}

/// The message with which a file is refused. It must name the file.
pub fn refusal(name: &str, bytes: impl AsRef<[u8]>) -> String {
    let error = read_bytes(name, bytes, &InputOptions::default()).unwrap_err();
    assert!(error.file().is_some_and(|file| file.ends_with(name)), "{error}");
    error.message().to_owned()
}

#[track_caller]
pub fn assert_mentions(text: &str, words: &[&str]) {
    assert!(words.iter().all(|word| text.contains(word)), "{text:?} lacks one of {words:?}");
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn file(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        path
    }
}

impl Cloud {
    pub fn len(&self) -> usize {
        self.batches.iter().map(Batch::len).sum()
    }

    pub fn names(&self) -> Vec<&str> {
        self.metadata.schema.fields().iter().map(|field| field.name.as_str()).collect()
    }

    /// A column in world units.
    pub fn column(&self, name: &str) -> Vec<f64> {
        self.batches.iter().flat_map(|batch| batch.to_f64(name).unwrap()).collect()
    }

    #[track_caller]
    pub fn assert_warns(&self, words: &[&str]) {
        assert_mentions(&self.warnings.join("\n"), words);
    }

    /// The bytes of a file of this name, and the warnings.
    pub fn export_with(&self, name: &str, options: &ExportOptions) -> Result<(Vec<u8>, Vec<String>)> {
        let folder = Folder::new();
        let columns = self.batches.first().map_or(&self.metadata.schema, Batch::schema);
        let mut exporter = Exporter::create(folder.path(name), &self.metadata, columns, options)?;
        self.batches.iter().try_for_each(|batch| exporter.write(batch))?;
        let report = exporter.finish()?;
        assert_eq!(report.points, self.len() as u64);
        Ok((std::fs::read(folder.path(name))?, report.warnings))
    }

    pub fn export(&self, name: &str) -> Vec<u8> {
        self.export_with(name, &ExportOptions::default()).unwrap().0
    }

    pub fn csv(&self) -> String {
        String::from_utf8(self.export("out.csv")).unwrap()
    }

    pub fn verbatim(&self) -> Vec<u8> {
        let mut options = ExportOptions::default();
        options.verbatim = true;
        self.export_with("out.las", &options).unwrap().0
    }

    pub fn stream(&self, format: Format) -> Vec<u8> {
        let mut totals = Totals::default();
        self.batches.iter().for_each(|batch| totals.add(batch));
        let (mut bytes, options) = (Vec::new(), ExportOptions::default());
        let mut exporter = Exporter::stream(
            &mut bytes,
            format,
            &self.metadata,
            &self.metadata.schema,
            Some(&totals),
            &options,
        )
        .unwrap();
        self.batches.iter().for_each(|batch| exporter.write(batch).unwrap());
        exporter.finish().unwrap();
        bytes
    }

    /// The points as LAS records.
    pub fn records(&self) -> Vec<u8> {
        records_of(&self.export("out.las"))
    }
}

/// A little-endian number of `len` bytes.
pub fn number(bytes: &[u8], at: usize, len: usize) -> usize {
    bytes[at..at + len].iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte))
}

/// The records of a LAS or LAZ file, as the header and the `laz` crate have them.
pub fn records_of(file: &[u8]) -> Vec<u8> {
    let count = if file[25] >= 4 { number(file, 247, 8) } else { number(file, 107, 4) };
    let (start, len) = (number(file, 96, 4), count * number(file, 105, 2));
    if file[104] < 0x80 {
        return file[start..start + len].to_vec();
    }
    let vlr = laz::LazVlr::from_buffer(&file[find(file, b"laszip encoded").unwrap() + 52..]).unwrap();
    let mut source = std::io::Cursor::new(file);
    source.set_position(start as u64);
    let mut records = vec![0; len];
    // The oldest variant has no chunks, and the crate's own reader panics on it.
    if file[find(file, b"laszip encoded").unwrap() + 52] == 1 {
        let mut decompressor = SequentialPointRecordDecompressor::new(source);
        decompressor.set_fields_from(vlr.items()).unwrap();
        decompressor.decompress_many(&mut records).unwrap();
        return records;
    }
    laz::LasZipDecompressor::new(source, vlr).unwrap().decompress_many(&mut records).unwrap();
    records
}

pub fn find(bytes: &[u8], part: &[u8]) -> Option<usize> {
    bytes.windows(part.len()).position(|window| window == part)
}
