//! The values of a column as doubles in world units.

use crate::error::Result;
use crate::model::{Batch, Value, with_values};
use crate::simd::Isa;

/// Appends what [`Batch::to_f64`] gives, and says whether any of it can be NaN.
pub(super) fn append_values(batch: &Batch, name: &str, out: &mut Vec<f64>) -> Result<bool> {
    let column = batch.schema().require(name)?;
    let field = &batch.schema().fields()[column];
    if field.has_no_data() || field.ty.is_float() || batch.schema().remainder_of(name).is_some() {
        out.extend(batch.to_f64(name)?);
        return Ok(true);
    }
    let (scale, offset, start) = (field.scale, field.offset, out.len());
    out.resize(start + batch.len(), 0.0);
    Isa::best().run(
        #[inline(always)]
        || {
            with_values!(&batch.columns()[column], values => {
                out[start..].iter_mut().zip(values).for_each(|(out, value)| *out = value.as_f64() * scale + offset)
            })
        },
    );
    Ok(false)
}

/// Appends the values of the points that have one.
pub(super) fn append_numbers(batch: &Batch, name: &str, out: &mut Vec<f64>) -> Result<()> {
    let start = out.len();
    if append_values(batch, name, out)? {
        out.extract_if(start.., |value| value.is_nan()).for_each(drop);
    }
    Ok(())
}
