//! LAS and LAZ files.
#![no_main]

/// The `laz` crate's arithmetic is meant to wrap, which the overflow checks of this build take for a
/// fault. k3pc turns such a panic into an error, so it counts only if it gets past k3pc.
fn let_k3pc_catch_panics_of_laz() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("/laz-")) {
            abort(panic);
        }
    }));
}

libfuzzer_sys::fuzz_target!(init: let_k3pc_catch_panics_of_laz(), |bytes: &[u8]| k3pc_fuzz::read_input(bytes, ".laz"));
