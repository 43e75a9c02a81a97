//! A column as `k3pc info --json` describes it, for archives and input files alike.

use serde_json::{Value, json};

use crate::model::{Column, Field, with_values};

/// JSON has neither infinities nor NaN, so those become null.
pub(crate) fn column_as_json(field: &Field, [min, max]: [f64; 2]) -> Value {
    let (name, ty) = (&field.name, field.ty.name());
    let mut column = json!({ "name": name, "type": ty, "scale": field.scale, "offset": field.offset, "min": min, "max": max });
    if let Some(key) = field.marker {
        column["no_data"] = with_values!(Column::filled(field.ty, key, 1), values => json!(values[0]));
    }
    column
}
