//! The schema of the columns that a query reads.

use std::sync::Arc;

use super::tile_scan::SEQUENCE;
use crate::model::{ColumnType, Field, Schema};

/// The schema of some columns of a data set.
pub(super) fn schema_of(whole: &Arc<Schema>, columns: &[usize]) -> Arc<Schema> {
    if columns.iter().copied().eq(0..whole.fields().len()) {
        return whole.clone();
    }
    let field = |&column: &usize| {
        if column == SEQUENCE { Field::new("", ColumnType::U64) } else { whole.fields()[column].clone() }
    };
    Arc::new(Schema::of_checked(columns.iter().map(field).collect()))
}
