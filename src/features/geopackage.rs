//! Features from one layer of a GeoPackage.

use std::path::Path;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, OptionalExtension};

use super::collection::{Features, Property};
use super::simple_features;
use crate::error::{Error, Result};
use crate::model::geometry::Geometry;

/// The column that GDAL numbers the features in, unless it is told otherwise.
const KEY_COLUMN: &str = "fid";
/// A geometry begins with `GP`, a version, flags and the number of its CRS.
const HEADER_BYTES: usize = 8;
const EMPTY_FLAG: u8 = 1 << 4;
/// The bytes of the envelope that follows, for each code in bits 1 to 3 of the flags.
const ENVELOPE_BYTES: [usize; 5] = [0, 32, 48, 48, 64];
/// The names of the systems that stand for no CRS begin so.
const UNDEFINED: &str = "undefined";

struct Layer {
    table: String,
    geometry_column: String,
    crs_id: i64,
}

fn invalid(cause: rusqlite::Error) -> Error {
    Error::input(format!("invalid GeoPackage: {cause}"))
}

pub(super) fn read(path: &Path, layer: Option<&str>) -> Result<Features> {
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(invalid)?;
    let layer = chosen(layers(&database).map_err(invalid)?, layer)?;
    let mut features = Features::default();
    features.crs = crs(&database, layer.crs_id).map_err(invalid)?;

    let select = format!("SELECT * FROM \"{}\"", layer.table.replace('"', "\"\""));
    let mut statement = database.prepare(&select).map_err(invalid)?;
    let names: Vec<String> = statement.column_names().map(Into::into).collect();
    let position = |wanted: &str| names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
    let geometry_column = position(&layer.geometry_column)
        .ok_or_else(|| Error::input(format!("the layer {:?} lacks its geometry column", layer.table)))?;
    let key_column = position(KEY_COLUMN);
    let columns = (0..names.len()).filter(|&column| column != geometry_column && Some(column) != key_column);
    let numbered: Vec<(usize, usize)> =
        columns.map(|column| Ok((features.declare(&names[column])?, column))).collect::<Result<_>>()?;

    let mut rows = statement.query([]).map_err(invalid)?;
    while let Some(row) = rows.next().map_err(invalid)? {
        let cell = |column: usize| row.get_ref(column).unwrap_or(ValueRef::Null);
        let geometry = geometry(cell(geometry_column)).map_err(|error| features.at_next(error))?;
        let properties = numbered.iter().map(|&(number, column)| (number, property(cell(column))));
        features.push(geometry, properties, key_column.map(cell).map(property).unwrap_or_default())?;
    }
    Ok(features)
}

fn layers(database: &Connection) -> rusqlite::Result<Vec<Layer>> {
    let mut statement =
        database.prepare("SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns")?;
    let layer = |row: &rusqlite::Row| {
        Ok(Layer { table: row.get(0)?, geometry_column: row.get(1)?, crs_id: row.get(2)? })
    };
    statement.query_map([], layer)?.collect()
}

fn chosen(mut layers: Vec<Layer>, wanted: Option<&str>) -> Result<Layer> {
    let names = layers.iter().map(|layer| format!("{:?}", layer.table)).collect::<Vec<_>>().join(", ");
    layers.retain(|layer| wanted.is_none_or(|name| layer.table == name));
    match layers.pop() {
        Some(layer) if layers.is_empty() => Ok(layer),
        _ if names.is_empty() => Err(Error::input("the GeoPackage has no layer of features")),
        _ => Err(Error::argument(format!("its layers are {names}; choose one as in 'FILE|layername=NAME'"))),
    }
}

fn crs(database: &Connection, id: i64) -> rusqlite::Result<Option<String>> {
    let select = "SELECT srs_name, organization, organization_coordsys_id, definition FROM gpkg_spatial_ref_sys WHERE srs_id = ?";
    let stated = |row: &rusqlite::Row| {
        let (name, authority, code, definition): (String, String, i64, String) = row.try_into()?;
        let is_undefined = [&name, &definition].iter().any(|text| text.to_lowercase().starts_with(UNDEFINED));
        Ok(if authority.eq_ignore_ascii_case("EPSG") {
            Some(format!("EPSG:{code}"))
        } else {
            (!is_undefined).then_some(definition)
        })
    };
    Ok(database.query_row(select, [id], stated).optional()?.flatten())
}

fn geometry(cell: ValueRef) -> Result<Geometry> {
    let mut geometry = Geometry::default();
    let wkb = match cell {
        ValueRef::Null => return Ok(geometry),
        ValueRef::Blob([b'G', b'P', _, flags, ..]) if flags & EMPTY_FLAG != 0 => return Ok(geometry),
        ValueRef::Blob(bytes @ [b'G', b'P', _, flags, ..]) => ENVELOPE_BYTES
            .get(usize::from(flags >> 1 & 0b111))
            .and_then(|envelope| bytes.get(HEADER_BYTES + envelope..)),
        _ => None,
    };
    let parsed = wkb::reader::read_wkb(wkb.ok_or_else(|| Error::input("its geometry has no valid header"))?);
    let parsed =
        parsed.map_err(|cause| Error::input(format!("its geometry is damaged, or has curves: {cause}")))?;
    simple_features::add(&parsed, &mut geometry).map(|()| geometry)
}

fn property(cell: ValueRef) -> Property {
    match cell {
        ValueRef::Null => Property::Null,
        ValueRef::Integer(value) => Property::Integer(value),
        ValueRef::Real(value) => Property::Real(value),
        ValueRef::Text(text) => Property::Text(String::from_utf8_lossy(text).into()),
        ValueRef::Blob(bytes) => Property::Text(bytes.iter().map(|byte| format!("{byte:02X}")).collect()),
    }
}
