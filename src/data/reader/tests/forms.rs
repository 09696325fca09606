//! One series, written in random combinations of the forms that the reader knows.

use jiff::ToSpan;
use jiff::civil::{Date, date};

use super::*;
use crate::numerics::random::{Seed, Stream};

/// By spelling: the names of its columns, and a `strftime` format with `|` between them.
const DAYS: [(&str, &str); 18] = [
    ("date", "%Y-%m-%d"),
    ("", "%Y%m%d"),
    ("caldt", "%Y%m%d"),
    ("when", "%m%d%Y"),
    ("Datum", "%d.%m.%Y"),
    ("when", "%d-%m-%y"),
    ("when", "%y-%m-%d"),
    ("Date", "%-m/%-d/%y"),
    ("when", "%-d %b %Y"),
    ("日付", "%Y年%-m月%-d日"),
    ("date", "%d%m%y"),
    ("date", "%y%m%d"),
    ("unix", "%s"),
    ("when", "%s000"),
    ("year|month|day", "%Y|%-m|%-d"),
    ("date|clock", "%Y.%m.%d|00:00"),
    ("time", "%Y-%m-%d 00:00:00+09:00"),
    ("<DATE>", "%Y%m%d"),
];
const MONTHS: [(&str, &str); 7] = [
    ("yyyymm", "%Y%m"),
    ("", "%Y%m"),
    ("when", "%m.%Y"),
    ("when", "%Y.%m"),
    ("Jahr|Monat", "%Y|%-m"),
    ("TIME_PERIOD", "%Y-%m"),
    ("when", "%YM%m"),
];
const GAPS: [&str; 9] = ["", "NA", "ND", "n.a.", "-", "#DIV/0!", "-99.99", "-999", "0"];

fn pick<T: Copy>(stream: &mut Stream, choices: &[T]) -> T {
    choices[stream.below(choices.len())]
}

struct Written {
    text: String,
    keys: String,
    dates: Vec<Date>,
    prices: Vec<f64>,
}

fn write(stream: &mut Stream) -> Written {
    let is_monthly = stream.uniform() < 0.4;
    let (time_names, format) = pick(stream, if is_monthly { &MONTHS } else { &DAYS });
    let first = date(1985 + stream.below(35) as i16, 1 + stream.below(12) as i8, 1);
    let dates = Vec::from_iter(
        first.series(if is_monthly { 1.month() } else { 1.day() }).take(40 + stream.below(60)),
    );
    let mut level = 100.0;
    let mut prices = Vec::from_iter(dates.iter().map(|_| {
        level += stream.normal();
        (level * 100.0f64).round() / 100.0
    }));
    (0..stream.below(4)).for_each(|_| prices[stream.below(dates.len())] = f64::NAN);

    let (delimiter, gap) = (pick(stream, &[",", ";", "\t"]), pick(stream, &GAPS));
    let [
        is_long,
        has_constant,
        has_counter,
        has_note,
        is_reversed,
        has_codes,
        has_title,
        has_second,
        has_copy,
        has_comma,
    ] = [(); 10].map(|()| stream.uniform() < 0.3);
    let mark = if has_comma && delimiter != "," { "," } else { "." };
    let number = |value: f64| match value.is_nan() {
        true => gap.replace("9.9", &format!("9{mark}9")),
        false => format!("{value:.2}").replace('.', mark),
    };
    let line = |constant: &str, counter: &str, time: &str, label: &str, value: &str, note: &str| {
        let cells = [
            (has_constant, constant),
            (has_counter && !is_long, counter),
            (true, time),
            (is_long, label),
            (true, value),
            (has_note, note),
        ];
        Vec::from_iter(cells.into_iter().filter(|cell| cell.0).map(|cell| cell.1)).join("|") + "\n"
    };
    let mut rows = Vec::new();
    for (t, (day, price)) in dates.iter().zip(&prices).enumerate() {
        let time = day.in_tz("UTC").unwrap().strftime(format).to_string();
        let note = if stream.uniform() < 0.03 { "\"" } else { "ok" };
        rows.push(line("10001", &(t + 1).to_string(), &time, "p", &number(*price), note));
        rows.extend(is_long.then(|| line("10001", "", &time, "q", &number(wavy(t) + 0.01), "ok")));
    }
    if has_copy {
        let at = stream.below(rows.len());
        rows.insert(at, rows[at].clone());
    }
    if is_reversed {
        rows.reverse();
    }
    let header =
        line("permno", "obs", time_names, "geo", if is_long { "value" } else { "p" }, "note");
    let labels = time_names.split('|').map(|_| "Transform:").collect::<Vec<_>>().join("|");
    let parts = [
        (has_title, "Prices of 2024\n\n".to_owned()),
        (true, header.clone()),
        (has_codes, line("", "", &labels, "", "5", "")),
        (true, rows.concat()),
        (has_second, format!("\nAnnual figures\n{header}{}", rows[..6].concat())),
    ];
    let text = String::from_iter(parts.into_iter().filter(|part| part.0).map(|part| part.1))
        .replace('|', delimiter);
    let keys = if is_long {
        pick(stream, &["columns = 'p'", "where.geo = 'p'", "by = 'geo'\ncolumns = 'p'"])
    } else {
        ""
    };
    Written { text, keys: keys.into(), dates, prices }
}

#[test]
fn any_form_gives_the_clean_numbers_or_an_error_with_its_place() {
    const FILES: usize = 1000;
    let mut stream = Seed::new(19).stream();
    let mut refusals = Vec::new();
    for _ in 0..FILES {
        let Written { text, keys, dates, prices } = write(&mut stream);
        match read(&text, &keys) {
            Ok(data) => {
                assert_eq!(
                    format!("{:?}", Vec::from_iter(data.values())),
                    format!("{prices:?}"),
                    "{keys}\n{text}"
                );
                assert_eq!(
                    data.labels(),
                    Vec::from_iter(dates.iter().map(Date::to_string)),
                    "{text}"
                );
            }
            Err(error) => {
                assert!(error.to_string().starts_with("f.csv, line "), "{error}\n{keys}\n{text}");
                refusals.push(format!(
                    "{error}\n{keys}\n{}",
                    Vec::from_iter(text.lines().take(6)).join("\n")
                ));
            }
        }
    }
    // A reader that refused everything would pass the rest.
    assert!(
        refusals.len() < FILES / 50,
        "{} refusals:\n{}",
        refusals.len(),
        refusals[..12].join("\n\n")
    );
}
