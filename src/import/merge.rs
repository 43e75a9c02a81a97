//! Finds the one schema and CRS that describe the points of all files.

use std::collections::HashMap;
use std::sync::Arc;

use super::common_grid;
use crate::error::{Error, Result};
use crate::formats::las::layout::{Layout, Parts};
use crate::formats::numbers::common_type;
use crate::formats::reading::conform::{Conform, Regrid};
use crate::formats::reading::feed::about;
use crate::formats::reading::file::InputFile;
use crate::formats::reading::options::InputOptions;
use crate::model::names::Names;
use crate::model::{ColumnType, Field, Metadata, REMAINDER_COLUMNS, Schema};

/// The merged description, without sources, and for each file the way to it.
pub(super) fn merge(
    files: &[InputFile],
    options: &InputOptions,
    warnings: &mut Vec<String>,
) -> Result<(Metadata, Vec<Conform>)> {
    // Empty tiles often have default headers. They have no say, unless there is nothing else.
    let first_with_points = files.iter().position(|file| file.points > 0);
    let has_say = |number: usize| files[number].points > 0 || (number == 0 && first_with_points.is_none());
    let deciding: Vec<&InputFile> =
        (0..files.len()).filter(|&number| has_say(number)).map(|number| &files[number]).collect();

    let crs = common_crs(&deciding, options, warnings)?;
    check_time(&deciding, warnings);
    let (grid, regrids) = common_grid::find(&deciding, options, warnings)?;
    let mut columns = Columns::new(&deciding)?;
    let targets =
        deciding.iter().map(|file| columns.add(file, options, warnings)).collect::<Result<Vec<_>>>()?;
    columns.report_gaps(&deciding, &targets, warnings);

    let schema = Arc::new(Schema::new(grid, columns.fields)?);
    let mut ways = regrids.into_iter().zip(targets);
    let conform = |(number, file): (usize, &InputFile)| {
        let (axes, targets) =
            has_say(number).then(|| ways.next()).flatten().unwrap_or(([Regrid::NONE; 3], Vec::new()));
        let unchanged =
            file.attributes.iter().zip(&targets).filter(|&(own, &at)| own.ty == schema.fields()[3 + at].ty);
        let reused = 12 + unchanged.map(|(own, _)| own.ty.size()).sum::<usize>();
        Conform::new(schema.clone(), axes, targets.iter().map(|at| Some(3 + at)).collect(), reused)
    };
    let conforms = files.iter().enumerate().map(conform).collect();
    Ok((Metadata { crs, point_format: columns.point_format, ..Metadata::new(schema) }, conforms))
}

fn common_crs(
    files: &[&InputFile],
    options: &InputOptions,
    warnings: &mut Vec<String>,
) -> Result<Option<String>> {
    let mut stating = files.iter().filter_map(|file| Some((file, file.crs.as_ref()?)));
    let Some((mut chosen, mut crs)) = stating.next() else { return Ok(None) };
    for (file, other) in stating {
        if !crs.agrees_with(other) {
            let (one, two) = (chosen.path.display(), file.path.display());
            let cause =
                format!("the CRS of {one} ({}) differs from that of {two} ({})", crs.label(), other.label());
            if !options.force_merge {
                return Err(Error::input(format!(
                    "{cause}; use --force-merge to merge them without reprojecting"
                )));
            }
            warnings.push(format!("{cause}; the first is recorded, and nothing is reprojected"));
        } else if crs != other && other.has_vertical() && !crs.has_vertical() {
            (chosen, crs) = (file, other);
        }
    }
    let silent: Vec<_> = files.iter().filter(|file| file.crs.is_none()).collect();
    if let Some(file) = silent.first() {
        let note = format!(
            "it states no CRS{}; that of {} is assumed",
            and_others(silent.len()),
            chosen.path.display()
        );
        warnings.push(about(&file.path, &note));
    }
    Ok(crs.text.clone())
}

fn and_others(files: usize) -> String {
    match files {
        ..=1 => String::new(),
        2 => " (nor does one more file)".into(),
        _ => format!(" (nor do {} more files)", files - 1),
    }
}

fn check_time(files: &[&InputFile], warnings: &mut Vec<String>) {
    let with = |standard| files.iter().find(|file| file.standard_time == Some(standard));
    if let Some((standard, weekly)) = with(true).zip(with(false)) {
        warnings.push(format!(
            "{} has standard GPS time, but {} has seconds of the week; the values are kept as they are",
            standard.path.display(),
            weekly.path.display()
        ));
    }
}

/// The merged attributes, as they grow.
struct Columns<'a> {
    point_format: Option<u8>,
    fields: Vec<Field>,
    /// For each field, the file that first had it.
    origins: Vec<Option<&'a InputFile>>,
    /// The positions of the fields that files have under one name.
    by_name: HashMap<String, Vec<usize>>,
}

impl<'a> Columns<'a> {
    /// Begins with the fields of the smallest point format that holds those of all LAS files.
    fn new(files: &[&InputFile]) -> Result<Self> {
        let parts =
            files.iter().filter_map(|file| file.point_format).map(Parts::of).collect::<Result<Vec<_>>>()?;
        let point_format = parts.into_iter().reduce(Parts::union).map(Parts::point_format);
        let layout = point_format.map(Layout::new).transpose()?;
        let fields: Vec<Field> = layout.iter().flat_map(Layout::attributes).cloned().collect();
        let by_name = fields.iter().enumerate().map(|(at, field)| (field.name.clone(), vec![at])).collect();
        Ok(Self { point_format, origins: vec![None; fields.len()], fields, by_name })
    }

    /// Gives each of the file's attributes a place.
    fn add(
        &mut self,
        file: &'a InputFile,
        options: &InputOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<usize>> {
        let mut targets = Vec::new();
        for own in &file.attributes {
            let is_extended = self.point_format.is_some_and(|format| format >= 6);
            let becomes_angle = is_extended && file.point_format.is_some() && own.name == "scan_angle_rank";
            let own = if becomes_angle { Field::new("scan_angle", ColumnType::I16) } else { own.clone() };
            let namesakes = self.by_name.entry(own.name.clone()).or_default();
            let fitting = namesakes.iter().find_map(|&at| {
                let known = &self.fields[at];
                let same_meaning = (known.scale, known.offset) == (own.scale, own.offset);
                common_type(known.ty, own.ty).filter(|_| same_meaning).map(|ty| (at, ty))
            });
            if let Some((at, ty)) = fitting {
                self.fields[at].ty = ty;
                self.origins[at].get_or_insert(file);
                targets.push(at);
                continue;
            }
            let mut name = own.name.clone();
            if let Some(&at) = namesakes.first() {
                let describe = |field: &Field| {
                    format!("{}, scale {}, offset {}", field.ty.name(), field.scale, field.offset)
                };
                let first = self.origins[at]
                    .map_or("the LAS inputs".into(), |origin| origin.path.display().to_string());
                let cause = format!(
                    "column {name:?} is ({}) in {first}, but ({}) in {}",
                    describe(&self.fields[at]),
                    describe(&own),
                    file.path.display()
                );
                if !options.force_merge {
                    return Err(Error::input(format!(
                        "{cause}; use --force-merge to keep them as two columns"
                    )));
                }
                name = self.free_name(&name, file);
                warnings.push(format!("{cause}; the second is kept as {name:?}"));
            } else if self.fields.iter().any(|field| field.name == name) {
                name = self.free_name(&name, file);
            }
            if self.fields.len() + 3 == Schema::MAX_COLUMNS {
                return Err(Error::limit(format!(
                    "the inputs pass the limit of {} columns",
                    Schema::MAX_COLUMNS
                ))
                .in_file(&file.path));
            }
            targets.push(self.fields.len());
            self.by_name.entry(own.name.clone()).or_default().push(self.fields.len());
            self.fields.push(Field { name, ..own });
            self.origins.push(Some(file));
        }
        Ok(targets)
    }

    fn free_name(&self, name: &str, file: &InputFile) -> String {
        Names::reserving(self.fields.iter().chain(&file.attributes).map(|field| field.name.as_str()))
            .claim(name)
    }

    /// Says which columns are filled with zeros, once for each set of them.
    fn report_gaps(&self, files: &[&InputFile], targets: &[Vec<usize>], warnings: &mut Vec<String>) {
        let mut gaps: Vec<(Vec<&str>, &InputFile, usize)> = Vec::new();
        for (&file, targets) in
            files.iter().zip(targets).filter(|(_, targets)| targets.len() < self.fields.len())
        {
            let absent = self.fields.iter().enumerate().filter(|(at, _)| !targets.contains(at));
            let missing: Vec<&str> = absent
                .map(|(_, field)| field.name.as_str())
                .filter(|name| !REMAINDER_COLUMNS.contains(name))
                .collect();
            match gaps.iter_mut().find(|(known, ..)| *known == missing) {
                Some((.., count)) => *count += 1,
                None if missing.is_empty() => {}
                None => gaps.push((missing, file, 1)),
            }
        }
        for (missing, file, count) in gaps {
            let names = missing.join(", ");
            let note = format!("it has no {}{}; zeros stand in", names.escape_debug(), and_others(count));
            warnings.push(about(&file.path, &note));
        }
    }
}
