//! The numbers of GeoTIFF keys and of their values, which rasters and LAS files both use.

pub(crate) const MODEL_TYPE: u16 = 1024;
pub(crate) const RASTER_TYPE: u16 = 1025;
pub(crate) const GEOGRAPHIC_CRS: u16 = 2048;
pub(crate) const DATUM: u16 = 2050;
pub(crate) const ANGULAR_UNIT: u16 = 2054;
pub(crate) const ELLIPSOID: u16 = 2056;
pub(crate) const SEMI_MAJOR_AXIS: u16 = 2057;
pub(crate) const INVERSE_FLATTENING: u16 = 2059;
pub(crate) const PROJECTED_CRS: u16 = 3072;
pub(crate) const PROJECTED_CITATION: u16 = 3073;
pub(crate) const CONVERSION: u16 = 3074;
pub(crate) const METHOD: u16 = 3075;
pub(crate) const LINEAR_UNIT: u16 = 3076;
pub(crate) const LINEAR_UNIT_SIZE: u16 = 3077;
pub(crate) const VERTICAL_CRS: u16 = 4096;
pub(crate) const VERTICAL_DATUM: u16 = 4098;
pub(crate) const VERTICAL_UNIT: u16 = 4099;

pub(crate) const MODEL_PROJECTED: u16 = 1;
pub(crate) const MODEL_GEOGRAPHIC: u16 = 2;
pub(crate) const PIXEL_IS_AREA: u16 = 1;
/// It stands in place of a code where other keys define the thing.
pub(crate) const USER_DEFINED: u16 = 32767;

/// The value of [`MODEL_TYPE`], and the key that holds the code of the horizontal system.
pub(crate) fn model_and_key(is_geographic: bool) -> (u16, u16) {
    if is_geographic { (MODEL_GEOGRAPHIC, GEOGRAPHIC_CRS) } else { (MODEL_PROJECTED, PROJECTED_CRS) }
}
