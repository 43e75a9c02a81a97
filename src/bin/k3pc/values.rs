//! Parsers for the values of flags that several verbs have.

/// One number for all axes, or three with commas between them.
pub fn per_axis(text: &str) -> Result<[f64; 3], &'static str> {
    match text.split(',').map(|number| number.trim().parse()).collect::<Result<Vec<f64>, _>>().as_deref() {
        Ok(&[all]) => Ok([all; 3]),
        Ok(&[x, y, z]) => Ok([x, y, z]),
        _ => Err("give one number, or three for x, y and z"),
    }
}

/// A size such as `512M`. Each unit is 1,024 times the one before, whether it is spelled M, MB or MiB.
pub fn bytes(text: &str) -> Result<usize, &'static str> {
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = text[number.len()..].to_ascii_uppercase();
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|prefix| matches!(unit.strip_prefix(prefix), Some("" | "B" | "IB")));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => Ok((number * (1_u64 << (10 * power)) as f64) as usize),
        _ => Err("give a size such as 512M or 4G"),
    }
}
