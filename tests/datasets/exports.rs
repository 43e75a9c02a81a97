use k3pc::{Archive, BuildOptions, ExportOptions, InputOptions, Inputs};
use k3pc_datasets::Survey;
use tempfile::tempdir;

use crate::support::{found, rows, sorted};

#[test]
fn a_folder_of_mixed_point_formats_exports_every_value() {
    let folder = tempdir().unwrap();
    let archives = folder.path().join("archives");
    std::fs::create_dir(&archives).unwrap();
    for (seed, format) in [(1, 1), (2, 1), (3, 1), (4, 3), (5, 6)] {
        let laz = folder.path().join(format!("{seed}.laz"));
        Survey::airborne(seed, 1500).format(format).write(&laz).unwrap();
        k3pc::build(
            &[laz],
            archives.join(format!("{seed}.k3pc")),
            &InputOptions::default(),
            &BuildOptions::default(),
        )
        .unwrap();
    }
    let set = Archive::open(&archives).unwrap();
    assert_eq!((set.info().point_format, set.metadata().unwrap().sources.len()), (Some(7), 5));
    let stored = set.query().collect().unwrap();

    let out = folder.path().join("all.las");
    set.query().export(&out, &ExportOptions::default()).unwrap();
    let inputs = Inputs::open(&[&out], &InputOptions::default()).unwrap();
    assert_eq!(
        (inputs.metadata().point_format, inputs.metadata().crs.is_some()),
        (Some(7), set.crs().is_some())
    );
    let mut batches = Vec::new();
    inputs
        .read(|batch| {
            batches.push(batch);
            Ok(())
        })
        .unwrap();
    assert_eq!(sorted(batches.iter().flat_map(rows).collect()), found(set.query()));
    let names: Vec<_> = batches[0].schema().fields().iter().map(|field| field.name.clone()).collect();
    for field in set.schema().fields() {
        let name = names
            .iter()
            .find(|name| **name == field.name)
            .or_else(|| names.iter().find(|name| name.starts_with(&field.name)));
        let exported: Vec<f64> =
            batches.iter().flat_map(|batch| batch.to_f64(name.expect(&field.name)).unwrap()).collect();
        assert_eq!(exported, stored.to_f64(&field.name).unwrap(), "{}", field.name);
    }
}
