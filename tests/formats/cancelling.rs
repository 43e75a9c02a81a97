//! The long stages of reading and writing heed the flag that cancels them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use k3pc::{ErrorKind, ExportOptions, Exporter, InputOptions, Inputs};

#[test]
fn every_stage_can_be_cancelled_and_leaves_no_output() {
    let (folder, flag) = (tempfile::tempdir().unwrap(), Arc::new(AtomicBool::new(false)));
    let (input, output) = (folder.path().join("in.csv"), folder.path().join("out.copc.laz"));
    std::fs::write(&input, "x,y,z\n1,2,3\n4,5,6\n").unwrap();
    let (mut reading, mut writing) = (InputOptions::default(), ExportOptions::default());
    (reading.cancel, writing.cancel) = (Some(flag.clone()), Some(flag.clone()));

    let open = || Inputs::open(&[&input], &reading);
    let (unread, inputs) = (open().unwrap(), open().unwrap());
    let metadata = inputs.metadata();
    let mut exporter = Exporter::create(&output, metadata, &metadata.schema, &writing).unwrap();
    inputs.read(|batch| exporter.write(&batch)).unwrap();

    flag.store(true, Ordering::Relaxed);
    assert_eq!(open().unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(unread.read(|_| Ok(())).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(exporter.finish().unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}
