//! The scalar twins, which define what the other kernels must do.

pub(super) fn unpack(bytes: &[u8], width: u32, base: u32, out: &mut [u32]) {
    let mask = (1u64 << width) - 1;
    for (i, value) in out.iter_mut().enumerate() {
        let bit = i as u64 * u64::from(width);
        let rest = bytes.get((bit / 8) as usize..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(word) => u64::from_le_bytes(*word),
            None => rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        *value = base.wrapping_add((word >> (bit % 8) & mask) as u32);
    }
}

pub(super) fn prefix_sum(values: &mut [u32], mut sum: u32) {
    for value in values {
        sum = sum.wrapping_add(*value);
        *value = sum;
    }
}

pub(super) fn segmented_sum(values: &mut [u32], marks: &[u32], start: u32) {
    resume_segmented_sum(values, marks, start, 0);
}

/// Goes on with a segment whose values so far add up to `sum`.
pub(super) fn resume_segmented_sum(values: &mut [u32], marks: &[u32], start: u32, mut sum: u32) {
    for (value, &mark) in values.iter_mut().zip(marks) {
        sum = std::hint::select_unpredictable(mark == 0, sum, 0).wrapping_add(*value);
        *value = sum.wrapping_add(start);
    }
}

pub(super) fn narrow_prefix_sum(values: &mut [u16], mut sum: u16) {
    for value in values {
        sum = sum.wrapping_add(*value);
        *value = sum;
    }
}
