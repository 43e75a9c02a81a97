//! Blobs that Esri's implementation wrote or read.

use std::fs;
use std::path::Path;

use k3pc::lepcc;
use serde_json::{Value, from_value};

/// Checks one case, and says whether encoding was checked too.
fn check(case: &Value, blob: &[u8], name: &str) -> bool {
    let count = case["count"].as_u64().unwrap() as usize;
    let exact = case["byte_exact"] == true;
    let (input, decoded) = (case["input"].clone(), case["decoded"].clone());
    macro_rules! plain {
        ($type:ty, $encode:path, $decode:path) => {{
            assert_eq!($decode(blob, count).unwrap(), from_value::<Vec<$type>>(decoded).unwrap(), "{name}");
            exact.then(|| $encode(&from_value::<Vec<$type>>(input).unwrap()).unwrap())
        }};
    }
    let encoded = match case["module"].as_str().unwrap() {
        "rgb" => plain!([u8; 3], lepcc::encode_rgb, lepcc::decode_rgb),
        "intensity" => plain!(u16, lepcc::encode_intensity, lepcc::decode_intensity),
        "flags" => plain!(u8, lepcc::encode_flags, lepcc::decode_flags),
        _ => {
            let bits = |points: Vec<[f64; 3]>| points.iter().map(|p| p.map(f64::to_bits)).collect::<Vec<_>>();
            assert_eq!(
                bits(lepcc::decode_xyz(blob, count).unwrap()),
                bits(from_value(decoded).unwrap()),
                "{name}"
            );
            from_value::<Option<Vec<[f64; 3]>>>(input).unwrap().map(|mut points| {
                if !exact {
                    // The order within a cell is free, so take Esri's.
                    let order: Vec<usize> = from_value(case["order"].clone()).unwrap();
                    points = order.iter().map(|&i| points[i]).collect();
                }
                let max_error = from_value(case["parameters"]["max_error"].clone()).unwrap();
                lepcc::encode_xyz(&points, max_error).unwrap().blob
            })
        }
    };
    encoded.inspect(|encoded| assert!(encoded == blob, "{name} encodes to other bytes")).is_some()
}

#[test]
#[ignore = "needs ../shared"]
fn golden_vectors_decode_and_encode_exactly() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/lepcc/vectors");
    let (mut decoded, mut encoded) = (0, 0);
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "json") {
            let case = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
            let blob = fs::read(path.with_extension("blob")).unwrap();
            encoded += usize::from(check(&case, &blob, &path.display().to_string()));
            decoded += 1;
        }
    }
    // 39 cases are byte-exact, and one more is once its points are in Esri's order.
    assert_eq!((decoded, encoded), (45, 40));
}
