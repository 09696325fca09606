//! The time of day, and its offset from UTC.

use jiff::civil::Time;

/// The zones whose names tell summer from winter, in hours east of UTC.
const ZONES: [(&str, i32); 20] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("wet", 0),
    ("west", 1),
    ("bst", 1),
    ("cet", 1),
    ("mez", 1),
    ("cest", 2),
    ("mesz", 2),
    ("eet", 2),
    ("eest", 3),
    ("edt", -4),
    ("est", -5),
    ("cdt", -5),
    ("cst", -6),
    ("mdt", -6),
    ("mst", -7),
    ("pdt", -7),
    ("pst", -8),
];

/// A text that begins with a clock, as the clock and the rest.
fn split(text: &str) -> (&str, &str) {
    let end = text.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.');
    let (clock, rest) = text.split_at(end.unwrap_or(text.len()));
    (clock, rest.trim())
}

/// Whether a text begins with these ASCII letters in any case, and if so what follows.
fn after<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    text.get(..word.len()).filter(|head| head.eq_ignore_ascii_case(word))?;
    Some(text[word.len()..].trim())
}

/// Reads a local time, whatever follows it.
pub fn parse(text: &str) -> Option<Time> {
    let (clock, rest) = split(text);
    let padding = if clock.find(':')? == 1 { "0" } else { "" };
    let time: Time = format!("{padding}{clock}").parse().ok()?;
    let has = |words: [&str; 2]| words.iter().any(|word| after(rest, word).is_some());
    match () {
        _ if has(["am", "a.m"]) => time.with().hour(time.hour() % 12).build().ok(),
        _ if has(["pm", "p.m"]) => time.with().hour(time.hour() % 12 + 12).build().ok(),
        _ => Some(time),
    }
}

/// The seconds east of UTC that follow a cell's clock.
pub fn offset(cell: &str) -> Option<i32> {
    let (_, rest) = split(&cell[cell.find(':')?..]);
    let rest = after(rest, "am").or_else(|| after(rest, "pm")).unwrap_or(rest);
    let Some(sign) = rest.find(['+', '-']) else {
        return ZONES
            .iter()
            .find(|(name, _)| rest.eq_ignore_ascii_case(name))
            .map(|zone| 3600 * zone.1);
    };
    let (digits, _) = split(&rest[sign + 1..]);
    let (hours, minutes) = match digits.split_once(':') {
        Some((hours, minutes)) => (hours, minutes.get(..2)?),
        None if digits.len() > 2 => digits.split_at(digits.len() - 2),
        None => (digits, "0"),
    };
    let seconds =
        3600 * i32::from(hours.parse::<u8>().ok()?) + 60 * i32::from(minutes.parse::<u8>().ok()?);
    Some(if rest[sign..].starts_with('-') { -seconds } else { seconds })
}
