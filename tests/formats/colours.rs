//! Colours of different depths.

use k3pc::{Archive, BuildOptions, ColourBits, ColumnType, ExportOptions, InputOptions};

use crate::support::*;

fn ply(ty: &str, colours: &[&str]) -> String {
    let rows: String = colours.iter().enumerate().map(|(x, colour)| format!("{x} 0 0 {colour}\n")).collect();
    format!(
        "ply\nformat ascii 1.0\nelement vertex {}\nproperty float x\nproperty float y\nproperty float z\n\
         property {ty} red\nproperty {ty} green\nproperty {ty} blue\nend_header\n{rows}",
        colours.len()
    )
}

/// The first point of a file, built and then exported by itself.
fn first_exported(input: &str, output: &str, bits: Option<ColourBits>) -> k3pc::Result<Cloud> {
    let folder = Folder::new();
    k3pc::build(
        &[folder.file("in", input)],
        folder.path("a.k3pc"),
        &InputOptions::default(),
        &BuildOptions::default(),
    )?;
    let mut options = ExportOptions::default();
    options.colour_bits = bits;
    Archive::open(folder.path("a.k3pc"))?.query().filter("x", 0..=0).export(folder.path(output), &options)?;
    Ok(read(folder.path(output)))
}

fn colour(cloud: &Cloud) -> [f64; 3] {
    ["red", "green", "blue"].map(|name| cloud.column(name)[0])
}

#[test]
fn floats_reach_las_as_colour() {
    for input in [ply("float", &["1 0.5 0.25"]), "x,y,z,r,g,b\n0,0,0,1,0.5,0.25\n".to_owned()] {
        for output in ["out.laz", "out.copc.laz"] {
            let cloud = first_exported(&input, output, None).unwrap();
            assert_eq!((colour(&cloud), cloud.names().last()), ([65535.0, 32768.0, 16384.0], Some(&"blue")));
        }
        assert_eq!(colour(&first_exported(&input, "out.ply", None).unwrap()), [1.0, 0.5, 0.25]);
    }
    assert_eq!(
        colour(&first_exported(&ply("float", &["1 0 0"]), "out.las", None).unwrap()),
        [65535.0, 0.0, 0.0]
    );
    let streamed = load("a.ply", ply("double", &["1 0.5 0"])).stream(k3pc::Format::Las);
    assert_eq!(colour(&load("a.las", streamed)), [65535.0, 32768.0, 0.0]);
}

#[test]
fn the_depth_is_told_from_the_whole_archive() {
    use ColourBits::*;
    let cases = [
        (ply("ushort", &["65535 32768 256"]), Eight, [255.0, 128.0, 1.0]),
        (ply("ushort", &["255 128 1"]), Eight, [255.0, 128.0, 1.0]),
        (ply("ushort", &["255 128 1"]), Sixteen, [65535.0, 32896.0, 257.0]),
        (ply("ushort", &["255 128 1", "0 0 60000"]), Sixteen, [255.0, 128.0, 1.0]),
        (ply("float", &["1 0.5 0"]), Eight, [255.0, 128.0, 0.0]),
        (ply("float", &["1 0.5 0", "200.5 0 0"]), Eight, [1.0, 1.0, 0.0]),
        (ply("float", &["200 100 0", "nan nan nan"]), Eight, [200.0, 100.0, 0.0]),
    ];
    for (input, bits, wanted) in cases {
        let cloud = first_exported(&input, "out.ply", Some(bits)).unwrap();
        let ty = if bits == Eight { ColumnType::U8 } else { ColumnType::U16 };
        assert_eq!((colour(&cloud), cloud.metadata.schema.fields()[3].ty), (wanted, ty), "{input}");
        assert_eq!(colour(&first_exported(&input, "out.las", Some(bits)).unwrap()), wanted);
    }
    let error = first_exported(&ply("int", &["-5 0 0"]), "out.ply", Some(Eight)).unwrap_err();
    assert_mentions(error.message(), &["outside 0 to 65535"]);
}

#[test]
fn merging_depths_gives_a_warning() {
    let warnings = |one: String, two: String| {
        let folder = Folder::new();
        read_with(&[folder.file("a.ply", one), folder.file("b.ply", two)], &InputOptions::default())
            .unwrap()
            .warnings
    };
    let shallow = || ply("ushort", &["255 128 1"]);
    assert_mentions(
        &warnings(shallow(), ply("ushort", &["0 300 0"]))[0],
        &["a.ply has 8-bit", "b.ply has 16-bit"],
    );
    assert_mentions(&warnings(shallow(), ply("float", &["1 0.5 0"]))[0], &["b.ply has 0-to-1"]);
    assert_eq!(warnings(shallow(), ply("uchar", &["1 2 3"])), [""; 0]);
    assert_eq!(warnings(ply("ushort", &["0 0 0"]), ply("ushort", &["0 300 0"])), [""; 0]);
}
