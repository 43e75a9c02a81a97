//! The CRS that the user states for the inputs.

use crate::crs::{Crs, StatedCrs, is_wkt};
use crate::error::{Error, Result};
use crate::formats::reading::InputOptions;
use crate::formats::reading::feed::about;
use crate::formats::reading::file::InputFile;

/// The CRS of the options as an archive keeps it: WKT as it is, and a code in its one spelling.
pub(super) fn parse(options: &InputOptions) -> Result<Option<StatedCrs>> {
    let Some(text) = options.crs.as_deref().map(|text| text.trim_start_matches('\u{feff}').trim()) else {
        return match options.override_crs {
            true => Err(Error::argument("--override-crs needs --crs")),
            false => Ok(None),
        };
    };
    let text = if text.parse::<u32>().is_ok() { format!("EPSG:{text}") } else { text.to_owned() };
    let crs = Crs::parse_given(&text)?;
    let codes = crs.as_codes().filter(|_| !is_wkt(&text));
    Ok(Some(StatedCrs::Text(codes.unwrap_or(text))))
}

/// Gives the CRS to the files that state none, or to all if it overrides theirs.
pub(super) fn apply(
    files: &mut [InputFile],
    options: &InputOptions,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let Some(given) = parse(options)? else { return Ok(()) };
    let mut reported = Vec::new();
    for file in files {
        if let Some(own) = file.crs.as_ref().filter(|own| !reported.contains(*own)) {
            reported.push(own.clone());
            let outcome = match options.override_crs {
                true => format!("is replaced by {}; no point is moved", given.label()),
                false => format!("is kept; use --override-crs to replace it by {}", given.label()),
            };
            if file.points > 0 && !says_as_much(own, &given) {
                warnings.push(about(&file.path, &format!("its CRS {} {outcome}", own.label())));
            }
        }
        if options.override_crs || file.crs.is_none() {
            file.crs = Some(given.clone());
        }
    }
    Ok(())
}

fn says_as_much(own: &StatedCrs, given: &StatedCrs) -> bool {
    own.compare(given).is_acceptable() && own.vertical_detail() >= given.vertical_detail()
}
