//! Byte buffers that return to their thread when they are dropped.
//!
//! Fresh memory must be cleared, and often mapped and faulted in, which is a good part of the cost
//! of a small query.

use std::cell::RefCell;

use bytes::Bytes;

const MAX_KEPT: usize = 4;
const MAX_KEPT_BYTES: usize = 2 << 20;

thread_local! {
    static KEPT: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
}

/// A buffer that may hold whatever its last user left in it.
pub(crate) struct Buffer(pub Vec<u8>);

impl Buffer {
    pub fn take() -> Self {
        Self(KEPT.try_with(|kept| kept.borrow_mut().pop()).ok().flatten().unwrap_or_default())
    }

    pub fn share(self) -> Bytes {
        Bytes::from_owner(self)
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // A thread that is ending keeps nothing.
        let _ = KEPT.try_with(|kept| {
            let mut kept = kept.borrow_mut();
            if kept.len() < MAX_KEPT && self.0.capacity() <= MAX_KEPT_BYTES {
                kept.push(std::mem::take(&mut self.0));
            }
        });
    }
}
