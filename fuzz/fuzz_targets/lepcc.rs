//! LEPCC blobs of all four kinds.
#![no_main]

use k3pc::lepcc;

const MAX_POINTS: usize = 5000;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Whatever decodes must also encode, and then decode to the same values.
    let _ = lepcc::decode_xyz(bytes, MAX_POINTS);
    if let Ok(colours) = lepcc::decode_rgb(bytes, MAX_POINTS) {
        assert_eq!(
            lepcc::decode_rgb(&lepcc::encode_rgb_exact(&colours).unwrap(), MAX_POINTS).unwrap(),
            colours
        );
    }
    if let Ok(values) = lepcc::decode_intensity(bytes, MAX_POINTS) {
        assert_eq!(
            lepcc::decode_intensity(&lepcc::encode_intensity(&values).unwrap(), MAX_POINTS).unwrap(),
            values
        );
    }
    if let Ok(flags) = lepcc::decode_flags(bytes, MAX_POINTS) {
        assert_eq!(lepcc::decode_flags(&lepcc::encode_flags(&flags).unwrap(), MAX_POINTS).unwrap(), flags);
    }
});
