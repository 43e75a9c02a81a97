//! CSV, TSV, XYZ and PTS files, some of them with the names of their columns given.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::Builder::new().suffix(".txt").tempfile().expect("a temporary file");
    std::fs::write(&file, bytes).expect("a temporary file");
    let mut options = k3pc::InputOptions::default();
    let fields = [None, None, Some("id,y,x,z"), Some("-,x,y,z,-")][bytes.len() % 4];
    options.fields = fields.map(|names| names.split(',').map(String::from).collect());
    k3pc_fuzz::read_path(file.path(), options);
});
