//! Files that name other inputs: lists, with their patterns, and `ept.json`.
#![no_main]

use std::path::PathBuf;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let is_json = bytes.starts_with(b"{");
    // A list must not lead out of its folder. Zeros are what UTF-16 has between characters.
    let narrow: Vec<u8> = bytes.iter().copied().filter(|&byte| byte != 0).collect();
    if !is_json
        && (narrow.contains(&b'/') || narrow.contains(&b'\\') || narrow.windows(2).any(|pair| pair == b".."))
    {
        return;
    }
    let parent = tempfile::tempdir().expect("a temporary folder");
    let folder = parent.path().join("inputs");
    let path = folder.join(if is_json { "ept.json" } else { "list" });
    std::fs::create_dir_all(folder.join("ept-data")).expect("a temporary folder");
    std::env::set_current_dir(&folder).expect("a temporary folder");
    // The format is told from the content, so a PLY file can stand for a tile.
    let tile = "ply\nformat ascii 1.0\nelement vertex 1\nproperty int x\nproperty int y\nproperty int z\nend_header\n1 2 3\n";
    std::fs::write("ept-data/0-0-0-0.laz", tile).expect("a temporary file");
    std::fs::write("a.xyz", "1 2 3\n").expect("a temporary file");
    std::fs::write(&path, bytes).expect("a temporary file");
    let input = if is_json { path } else { PathBuf::from(format!("@{}", path.display())) };
    k3pc_fuzz::read_path(&input, k3pc::InputOptions::default());
    std::env::set_current_dir(std::env::temp_dir()).expect("the folder for temporary files");
});
