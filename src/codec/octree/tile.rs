//! The octree as the codec of a tile's coordinates, colour and intensity.

use super::decode::{Options, decode_with};
use super::encode::encode_with_intensity;
use crate::codec::coordinates::{
    BlobScratch, CodedCoordinates, CoordinateCodec, CoordinateRequest, DecodedCoordinates, RowOrder,
    TileToEncode,
};
use crate::codec::directory::constant_key;
use crate::codec::entropy::Effort;
use crate::error::{Error, Result};
use crate::model::Column;

pub(in crate::codec) struct OctreeCodec;

impl CoordinateCodec for OctreeCodec {
    fn encode(&self, tile: &TileToEncode) -> Result<Option<CodedCoordinates>> {
        let columns = tile.points.columns();
        // A constant column costs less in the tile's directory.
        let varies = |column: &usize| constant_key(&columns[*column]).is_none();
        let colour = tile.roles.colour.filter(|bands| bands.iter().any(varies));
        let intensity = tile.roles.intensity.filter(varies);
        let values = |column: usize| columns[column].values().unwrap_or_default();
        let encoded = encode_with_intensity(
            tile.points.xyz(),
            colour.map(|bands| bands.map(values)),
            intensity.map(values),
        )?;
        Ok(Some(CodedCoordinates {
            attributes: colour.into_iter().flatten().chain(intensity).collect(),
            ..CodedCoordinates::new(encoded.blob, RowOrder::Sorted(encoded.order), Effort::Thorough)
        }))
    }

    fn decode(
        &mut self,
        request: &CoordinateRequest,
        _: &mut BlobScratch,
        xyz: [&mut Vec<i32>; 3],
    ) -> Result<DecodedCoordinates> {
        let CoordinateRequest { roles, expected, cell_size, .. } = *request;
        let options = Options::new(request.inputs.count)
            .colour(roles.colour.iter().flatten().any(|&band| expected[band]))
            .intensity(roles.intensity.is_some_and(|column| expected[column]))
            .cell_size(cell_size);
        let cloud = decode_with(request.blob, options)?;
        let count = cloud.xyz[0].len();
        if count == 0 || (cell_size == 1 && count != request.inputs.count) {
            return Err(Error::corrupt("the octree has too few points"));
        }
        for (out, values) in xyz.into_iter().zip(cloud.xyz) {
            *out = values;
        }
        let bands = roles.colour.into_iter().flatten().zip(cloud.colour.into_iter().flatten());
        let attributes = bands.chain(roles.intensity.zip(cloud.intensity));
        Ok(DecodedCoordinates {
            attributes: attributes.map(|(column, values)| (column, Column::from(values))).collect(),
            ..DecodedCoordinates::whole(count)
        })
    }

    fn can_approximate(&self) -> bool {
        true
    }
}
