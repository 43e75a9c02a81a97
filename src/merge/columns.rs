//! Finds the attributes that hold those of all inputs, and their no-data values.

use std::collections::HashMap;

use super::conversion::{Change, ColumnOrigin, is_return_count};
use super::input::{MergeInput, Purpose, and_others};
use crate::error::{Error, Result};
use crate::model::names::Names;
use crate::model::widening::{common_type, holds, key_in_type, key_of_value};
use crate::model::{ColumnType, Field, Parts, REMAINDER_COLUMNS, Schema};

/// Attributes come after `x`, `y` and `z`.
const FIRST_ATTRIBUTE: usize = 3;

pub(super) struct MergedColumns {
    /// The smallest point format that holds those of all inputs.
    pub point_format: Option<u8>,
    pub fields: Vec<Field>,
    /// For each input, the origin of each field.
    pub origins: Vec<Vec<ColumnOrigin>>,
}

impl MergedColumns {
    pub(super) fn of(inputs: &[&MergeInput], purpose: Purpose, warnings: &mut Vec<String>) -> Result<Self> {
        let formats = inputs.iter().filter_map(|input| Parts::of(input.point_format?).ok());
        let point_format = formats.reduce(Parts::union).map(Parts::point_format);
        let mut gathering = Gathering { inputs, purpose, columns: Vec::new(), by_name: HashMap::new() };
        // A build writes the fields of the merged point format. A data set shows what its archives have.
        let standard = point_format.filter(|_| purpose != Purpose::DataSet).map(Parts::of).transpose()?;
        for (name, ty, _) in standard.into_iter().flat_map(Parts::fields).skip(FIRST_ATTRIBUTE) {
            gathering.begin(name, Field::new(name, ty));
        }
        for (number, input) in inputs.iter().enumerate() {
            let has_angle_instead =
                standard.is_some_and(|parts| parts.extended) && input.point_format.is_some();
            for (at, own) in input.attributes.iter().enumerate() {
                if !(has_angle_instead && own.name == "scan_angle_rank") {
                    gathering.add(Contribution { input: number, attribute: at }, warnings)?;
                }
            }
        }
        let fields: Vec<Field> = gathering.columns.iter().map(|column| column.settled(inputs)).collect();
        let origins = gathering.origins(&fields);
        report_gaps(inputs, &fields, &origins, warnings);
        Ok(Self { point_format, fields, origins })
    }
}

/// One attribute of one input.
#[derive(Clone, Copy)]
struct Contribution {
    input: usize,
    attribute: usize,
}

impl Contribution {
    fn field<'a>(self, inputs: &[&MergeInput<'a>]) -> &'a Field {
        &inputs[self.input].attributes[self.attribute]
    }

    /// The keys of all its no-data values.
    fn markers(self, inputs: &[&MergeInput]) -> Vec<u64> {
        let stated = inputs[self.input]
            .markers
            .iter()
            .filter(|(column, _)| *column == FIRST_ATTRIBUTE + self.attribute);
        let stated: Vec<u64> = stated.map(|&(_, key)| key).collect();
        if stated.is_empty() { self.field(inputs).marker.into_iter().collect() } else { stated }
    }
}

/// A merged attribute, before its no-data value is chosen.
struct Gathered {
    field: Field,
    contributions: Vec<Contribution>,
}

impl Gathered {
    /// The field with a no-data value that is no real value of any input, if some input has one.
    /// No point is read for this: where the inputs disagree, the type is widened to make room.
    fn settled(&self, inputs: &[&MergeInput]) -> Field {
        let own = || self.contributions.iter().map(|contribution| contribution.field(inputs));
        let ty = self.field.ty;
        let in_merged_type = |own: &Field| own.marker.map(|key| key_in_type(own.ty, key, ty));
        let Some(first) = own().find_map(in_merged_type) else { return self.field.clone() };
        let (ty, marker) = match ColumnType::ALL.into_iter().find(|&wide| has_room_below(wide, ty)) {
            _ if own().all(|own| in_merged_type(own) == Some(first)) => (ty, first),
            _ if ty.is_float() => (ty, key_of_value(ty, f64::NAN)),
            Some(wide) => (wide, key_of_value(wide, f64::NEG_INFINITY)),
            None => (ty, first),
        };
        Field { ty, marker: Some(marker), ..self.field.clone() }
    }
}

/// Whether `wide` is an integer type that holds all values of `narrow`, and lesser ones too.
fn has_room_below(wide: ColumnType, narrow: ColumnType) -> bool {
    wide != narrow && holds(wide, narrow) && wide.is_signed() && !wide.is_float()
}

/// The merged attributes, as they grow.
struct Gathering<'a> {
    inputs: &'a [&'a MergeInput<'a>],
    purpose: Purpose,
    columns: Vec<Gathered>,
    /// The positions of the columns that inputs have under one name.
    by_name: HashMap<&'a str, Vec<usize>>,
}

impl<'a> Gathering<'a> {
    fn begin(&mut self, own_name: &'a str, field: Field) -> usize {
        self.by_name.entry(own_name).or_default().push(self.columns.len());
        self.columns.push(Gathered { field: Field { marker: None, ..field }, contributions: Vec::new() });
        self.columns.len() - 1
    }

    /// Adds an attribute to a column with the same name, scale and offset, or else as a new column.
    fn add(&mut self, contribution: Contribution, warnings: &mut Vec<String>) -> Result<()> {
        let own = contribution.field(self.inputs);
        let fitting = self.by_name.get(own.name.as_str()).into_iter().flatten().find_map(|&at| {
            let known = &self.columns[at].field;
            let same_meaning = (known.scale, known.offset) == (own.scale, own.offset);
            // A data set never shows an archive's integers as floats. Only a build converts them.
            let same_kind = known.ty.is_float() == own.ty.is_float() || self.purpose != Purpose::DataSet;
            common_type(known.ty, own.ty).filter(|_| same_meaning && same_kind).map(|ty| (at, ty))
        });
        let (at, ty) = match fitting {
            Some(found) => found,
            None => (self.add_column(contribution, warnings)?, own.ty),
        };
        self.columns[at].field.ty = ty;
        self.columns[at].contributions.push(contribution);
        Ok(())
    }

    fn add_column(&mut self, contribution: Contribution, warnings: &mut Vec<String>) -> Result<usize> {
        let (input, own) = (self.inputs[contribution.input], contribution.field(self.inputs));
        if FIRST_ATTRIBUTE + self.columns.len() == Schema::MAX_COLUMNS {
            let cause = format!("the inputs pass the limit of {} columns", Schema::MAX_COLUMNS);
            return Err(Error::limit(cause).in_file(&input.name));
        }
        let taken = self.columns.iter().map(|column| &column.field);
        let mut name = own.name.clone();
        if taken.clone().any(|field| field.name == name) {
            name =
                Names::reserving(taken.chain(input.attributes).map(|field| field.name.as_str())).claim(&name);
        }
        if let Some(namesakes) = self.by_name.get(own.name.as_str()) {
            let known = &self.columns[namesakes[0]];
            let first =
                known.contributions.first().map_or("the LAS inputs", |first| &self.inputs[first.input].name);
            let [one, two] = [&known.field, own]
                .map(|field| format!("{}, scale {}, offset {}", field.ty.name(), field.scale, field.offset));
            let cause = format!("column {:?} is ({one}) in {first}, but ({two}) in {}", own.name, input.name);
            self.purpose.allow(&cause, "keep them as two columns")?;
            warnings.push(format!("{cause}; the second is kept as {name:?}"));
        }
        Ok(self.begin(&own.name, Field { name, ..own.clone() }))
    }

    fn origins(&self, fields: &[Field]) -> Vec<Vec<ColumnOrigin>> {
        let if_absent = |input: &&MergeInput| {
            let origin =
                |field| ColumnOrigin::of_absent(field, input.attributes, FIRST_ATTRIBUTE, input.point_format);
            fields.iter().map(origin).collect()
        };
        let mut origins: Vec<Vec<ColumnOrigin>> = self.inputs.iter().map(if_absent).collect();
        for (at, (column, field)) in self.columns.iter().zip(fields).enumerate() {
            for &contribution in &column.contributions {
                let (position, markers) =
                    (FIRST_ATTRIBUTE + contribution.attribute, contribution.markers(self.inputs));
                let is_same =
                    contribution.field(self.inputs).ty == field.ty && markers == field.marker.as_slice();
                origins[contribution.input][at] = match is_same {
                    true => ColumnOrigin::Same(position),
                    false => ColumnOrigin::Changed(position, Change::Retyped { markers }),
                };
            }
        }
        origins
    }
}

/// Says which columns are filled in, once for each set of them.
fn report_gaps(
    inputs: &[&MergeInput],
    fields: &[Field],
    origins: &[Vec<ColumnOrigin>],
    warnings: &mut Vec<String>,
) {
    // A remainder of zero is no guess, and `scan_angle` says all that `scan_angle_rank` would.
    let has_angle = fields.iter().any(|field| field.name == "scan_angle");
    let is_harmless =
        |name: &str| REMAINDER_COLUMNS.contains(&name) || (has_angle && name == "scan_angle_rank");
    let mut gaps: Vec<(Vec<&Field>, &MergeInput, usize)> = Vec::new();
    for (&input, origins) in inputs.iter().zip(origins) {
        let filled = fields.iter().zip(origins).filter(|(_, origin)| origin.column().is_none());
        let missing: Vec<&Field> =
            filled.map(|(field, _)| field).filter(|field| !is_harmless(&field.name)).collect();
        match gaps.iter_mut().find(|(known, ..)| *known == missing) {
            Some((.., count)) => *count += input.files,
            None if missing.is_empty() => {}
            None => gaps.push((missing, input, input.files)),
        }
    }
    for (missing, input, count) in gaps {
        let names: Vec<&str> = missing.iter().map(|field| field.name.as_str()).collect();
        let mut fillings: Vec<&str> = missing.iter().map(|field| filling_in_words(field)).collect();
        fillings.sort_unstable();
        fillings.dedup();
        let (names, others) = (names.join(", "), and_others(count));
        warnings.push(format!(
            "{}: it has no {}{others}; {}",
            input.name,
            names.escape_debug(),
            fillings.join(", and ")
        ));
    }
}

fn filling_in_words(field: &Field) -> &'static str {
    if field.has_no_data() {
        "no-data values stand in"
    } else if is_return_count(&field.name) {
        "each point is return 1 of 1"
    } else {
        "zeros stand in"
    }
}
