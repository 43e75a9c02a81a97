//! The OpenAPI document: `openapi.json`, with the options of a query filled in.

use serde_json::{Value, json};

use crate::query::{OptionValue, QueryOption};

/// An operation with this key takes the options of a query: `"all"`, or only the `"conditions"`.
const OPTIONS_KEY: &str = "x-query-options";

pub(super) fn document() -> Value {
    let mut document: Value = serde_json::from_str(include_str!("openapi.json")).expect("it is valid JSON");
    document["info"]["version"] = env!("CARGO_PKG_VERSION").into();
    for option in QueryOption::ALL {
        document["components"]["parameters"][option.name] = parameter(option);
    }
    let paths = document["paths"].as_object_mut().into_iter().flat_map(|paths| paths.values_mut());
    paths.filter_map(Value::as_object_mut).flat_map(|path| path.values_mut()).for_each(refer_to_options);
    document
}

fn refer_to_options(operation: &mut Value) {
    let Some(which) = operation.as_object_mut().and_then(|operation| operation.remove(OPTIONS_KEY)) else {
        return;
    };
    let options = QueryOption::ALL.iter().filter(|option| which == "all" || !option.shapes_result);
    let references =
        options.map(|option| json!({ "$ref": format!("#/components/parameters/{}", option.name) }));
    operation["parameters"].as_array_mut().expect("the archive's name is a parameter").extend(references);
}

fn parameter(option: &QueryOption) -> Value {
    let literal = || serde_json::from_str(option.example).expect("the example is a number or a boolean");
    let (mut schema, mut example) = match option.value {
        OptionValue::Text | OptionValue::Document => (json!({ "type": "string" }), json!(option.example)),
        OptionValue::Count => (json!({ "type": "integer", "minimum": 0 }), literal()),
        OptionValue::Switch => (json!({ "type": "boolean" }), literal()),
    };
    if option.is_repeatable {
        (schema, example) = (json!({ "type": "array", "items": schema }), json!([example]));
    }
    let description = format!("{}.", option.help);
    json!({ "name": option.name, "in": "query", "description": description, "schema": schema, "example": example })
}
