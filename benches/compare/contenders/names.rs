//! The contenders as the command line and the tables name them.

use std::fmt;
use std::str::FromStr;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Lepcc,
    Auto,
    Scan,
    Octree,
    /// `Lepcc` with a cache of decoded tiles.
    Cached,
    K3Lidar,
    Las,
    Laz,
    LazSorted,
    Copc,
    Parquet,
    /// Not a format: the time to copy a result's bytes.
    Copy,
}

impl Kind {
    const NAMES: [(Self, &str); 12] = [
        (Self::Lepcc, "k3pc-lepcc"),
        (Self::Auto, "k3pc-auto"),
        (Self::Scan, "k3pc-scan"),
        (Self::Octree, "k3pc-octree"),
        (Self::Cached, "k3pc-cached"),
        (Self::K3Lidar, "k3-lidar"),
        (Self::Las, "las"),
        (Self::Laz, "laz"),
        (Self::LazSorted, "laz-sorted"),
        (Self::Copc, "copc"),
        (Self::Parquet, "parquet"),
        (Self::Copy, "copy"),
    ];

    pub fn is_k3pc(self) -> bool {
        matches!(self, Self::Lepcc | Self::Auto | Self::Scan | Self::Octree | Self::Cached)
    }

    pub fn is_laz(self) -> bool {
        matches!(self, Self::Laz | Self::LazSorted | Self::Copc)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Contender {
    pub kind: Kind,
    /// The points in a tile, leaf, chunk or page, if not the usual number.
    pub size: Option<u32>,
}

impl From<Kind> for Contender {
    fn from(kind: Kind) -> Self {
        Self { kind, size: None }
    }
}

impl FromStr for Contender {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, size) = text.split_once(':').map_or((text, None), |(name, size)| (name, Some(size)));
        let Some(&(kind, _)) = Kind::NAMES.iter().find(|(_, known)| *known == name) else {
            return Err(format!("the contenders are {}", Kind::NAMES.map(|(_, name)| name).join(", ")));
        };
        match size.map(str::parse) {
            None => Ok(kind.into()),
            Some(_) if matches!(kind, Kind::Las | Kind::Copc | Kind::Copy) => {
                Err(format!("{name} takes no size"))
            }
            Some(Ok(size @ 1..=10_000_000)) => Ok(Self { kind, size: Some(size) }),
            Some(_) => Err("a size is a number of points from 1 to 10000000".to_owned()),
        }
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, name) =
            Kind::NAMES.iter().find(|(kind, _)| *kind == self.kind).expect("every kind has a name");
        f.write_str(name)?;
        self.size.map_or(Ok(()), |size| write!(f, ":{size}"))
    }
}
