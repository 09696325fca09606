//! Finding the time, and ordering the rows by it.

use super::*;

/// Reads 30 rows, newest first, and checks that they come out oldest first with nothing but `y`.
#[track_caller]
fn assert_times(header: &str, cell: impl Fn(usize) -> String, expected: impl Fn(usize) -> String) {
    let text = lines(&format!("{header};y"), 30, |t| format!("{};{}", cell(29 - t), wavy(29 - t)));
    let (data, said) = sound(&text, "decimal = '.'");
    assert_eq!(data.names, ["y"], "{text}");
    assert_eq!(data.observed(0), Vec::from_iter((0..30).map(wavy)), "{text}");
    assert_eq!(data.labels(), Vec::from_iter((0..30).map(expected)), "{text}");
    assert!(said.contains("reversed the rows"), "{said}");
}

#[test]
fn months_are_found_in_any_spelling_and_under_any_name() {
    const LANGUAGES: [&str; 6] = [
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
    ];
    let split = |t: usize| (2001 + t / 12, t % 12 + 1);
    for names in LANGUAGES.map(|names| Vec::from_iter(names.split(' '))) {
        assert_times("x", |t| format!("{} {}", names[t % 12], split(t).0), month);
        assert_times("x", |t| format!("1. {} {}", names[t % 12], split(t).0), month);
        assert_times("Jahr;Monat", |t| format!("{};{}", split(t).0, names[t % 12]), month);
    }
    let spellings: [fn(usize, usize) -> String; 12] = [
        |year, month| format!("{year}{month:02}"),
        |year, month| format!("{year}{month:02}01"),
        |year, month| format!("{month:02}.{year}"),
        |year, month| format!("{month}{year}"),
        |year, month| format!("{month:02}-{year}"),
        |year, month| format!("{year}.{month:02}"),
        |year, month| (year as f64 + month as f64 / 100.0).to_string(),
        |year, month| format!("{year}:{month}"),
        |year, month| format!("{year}年{month}月"),
        |year, month| format!("{year}년 {month}월 1일"),
        |year, month| format!("01{month:02}{year}"),
        |year, month| format!("01-{month:02}-{:02}", year % 100),
    ];
    for (spelling, name) in
        spellings.into_iter().flat_map(|one| ["x", "date", ""].map(|name| (one, name)))
    {
        assert_times(name, |t| spelling(split(t).0, split(t).1), month);
    }
    for header in ["year;month", "a;b", "Year;Period"] {
        assert_times(header, |t| format!("{};{}", split(t).0, split(t).1), month);
    }
    assert_times("day;month;year", |t| format!("1;{};{}", split(t).1, split(t).0), month);
}

#[test]
fn quarters_are_not_taken_for_months() {
    let spellings: [fn(usize, usize) -> String; 6] = [
        |year, quarter| format!("{year}{quarter}"),
        |year, quarter| format!("{year}0{quarter}"),
        |year, quarter| format!("{year}.{quarter}"),
        |year, quarter| format!("{year}:{quarter}"),
        |year, quarter| format!("{year}T{quarter}"),
        |year, quarter| format!("{quarter}. Quartal {year}"),
    ];
    for spelling in spellings {
        assert_times("x", |t| spelling(2001 + t / 4, t % 4 + 1), |t| month(3 * t));
    }
    assert_times("a;b", |t| format!("{};{}", 2001 + t / 4, t % 4 + 1), |t| month(3 * t));
    assert_times(
        "x",
        |t| (2001.0 + t as f64 / 4.0).to_string(),
        |t| (2001.0 + t as f64 / 4.0).to_string(),
    );
}

#[test]
fn epochs_and_clocks_give_the_hours() {
    let hour = |t: usize| format!("2021-01-{:02}T{:02}:00:00", 1 + t / 24, t % 24);
    for zeros in ["", "000", "000000", "000000000"] {
        assert_times("x", |t| format!("{}{zeros}", 1_609_459_200 + 3600 * t), hour);
    }
    assert_times("x", |t| format!("202101{:02}{:02}00", 1 + t / 24, t % 24), hour);
    assert_times("x", |t| format!("202101{:02} {:02}0000", 1 + t / 24, t % 24), hour);
    assert_times("a;b", |t| format!("2021.01.{:02};{}:00", 1 + t / 24, t % 24), hour);
    assert_times("<DATE>;<TIME>", |t| format!("202101{:02};{}0000", 1 + t / 24, t % 24), hour);
    assert_times("date;hour", |t| format!("2021-01-{:02};{}", 1 + t / 24, t % 24), hour);
}

#[test]
fn series_that_only_resemble_dates_stay_series() {
    let series: [fn(usize) -> f64; 5] = [
        |t| 1.2 + (wavy(t) * 4.0) / 1e4,
        |t| 1990.0 + wavy(t) * 4.0,
        |t| 1.1e9 + 1.7e7 * t as f64 + 1234.0 * wavy(t),
        |t| 30_000.0 + 200.0 * t as f64 + 40.0 * wavy(t),
        |t| 200_106.0 + (wavy(t) * 1.5).round(),
    ];
    for value in series {
        let data = sound(&lines("x,y", 40, |t| format!("{:.4},{}", value(t), wavy(t + 3))), "").0;
        assert_eq!((data.names.len(), data.times), (2, None));
    }
}

#[test]
fn a_constant_column_is_not_the_time_and_no_counter_or_time_is_a_series() {
    let header = "updated,obs,date,close_time,elapsed,permno,y";
    let text = lines(header, 30, |t| {
        format!(
            "2024-05-06,{},{},{},{},10001,{}",
            t * t + t,
            month(t),
            1_609_459_199_999 + 3_600_000 * t,
            t as f64 / 2.0,
            wavy(t)
        )
    });
    let (data, said) = sound(&text, "");
    assert_eq!(
        (&data.names[..], data.labels()[29].as_str()),
        (&["y".to_owned()][..], "2003-06-01")
    );
    assert!(
        said.contains(
            "obs (a counter), close_time (a time), elapsed (a counter), permno (constant)"
        ),
        "{said}"
    );
}

#[test]
fn instants_order_and_space_the_rows_when_the_clocks_change() {
    let stamps =
        ["00:30:00-04:00", "01:30:00-04:00", "01:00:00-05:00", "01:30:00-05:00", "03:00:00-05:00"];
    let text = lines("time,y", 5, |t| format!("2023-11-05 {},{}", stamps[t], wavy(t)));
    let data = sound(&text, "spacing = 'time'\nunit = 'minute'\ntransform = 'difference'").0;
    assert_eq!(data.intervals.clone().unwrap(), [60.0, 30.0, 30.0, 90.0]);
    assert_eq!(data.labels()[..2], ["2023-11-05T01:30:00-04:00", "2023-11-05T01:00:00-05:00"]);
    // Days stay days, though one of them has 25 hours.
    let days = lines("date,y", 4, |t| {
        format!("2023-11-0{} 00:00:00-0{}:00,{}", t + 4, 4 + t / 2, wavy(t))
    });
    assert_eq!(sound(&days, "spacing = 'time'\nunit = 'day'").0.intervals.unwrap(), [1.0; 4]);
}

#[test]
fn only_certain_dates_are_sorted_and_never_in_silence() {
    let shuffled = |cell: fn(usize) -> String| {
        lines("date,y", 12, |t| format!("{},{}", cell(t * 5 % 12), wavy(t * 5 % 12)))
    };
    let (data, said) = sound(&shuffled(month), "");
    assert_eq!(data.observed(0), Vec::from_iter((0..12).map(wavy)));
    assert!(said.contains("sorted the rows by time, since line 5 is out of order"), "{said}");
    assert!(error(&shuffled(|t| format!("{}", 7 * t * t + 3)), "").contains("is out of order"));
}

#[test]
fn from_and_to_take_whole_periods() {
    let text = lines("date,y", 40, |t| {
        format!(
            "{},{}",
            month(t).replace("-01,", "-15,"),
            if t == 0 { "bad".into() } else { wavy(t).to_string() }
        )
    });
    for (keys, first, last) in [
        ("from = 2002\nto = 2002", 12, 23),
        ("from = '2001Q2'\nto = '2002Q1'", 3, 14),
        ("from = '2001-02'\nto = 2001-05-01", 1, 4),
        ("from = '2001-02-02'\nto = 200106", 2, 5),
        ("from = 'Mar 2004'", 38, 39),
    ] {
        assert_eq!(
            sound(&text, keys).0.labels(),
            Vec::from_iter((first..=last).map(month)),
            "{keys}"
        );
    }
    assert!(error(&text, "from = 2030").contains("runs from 2001-01-01 to 2004-04-01"));
    assert!(error(&text, "to = '01/02/2003'").starts_with("a.toml, line 1, to: expected a time"));
    let years = lines("year,y", 12, |t| format!("{},{}", 1990 + t, wavy(t)));
    assert_eq!(sound(&years, "from = 1999\nto = '2000-06-30'").0.labels(), ["1999", "2000"]);
}

#[test]
fn a_long_hole_is_a_gap_or_has_a_warning() {
    let with_hole = |length: usize| {
        lines("p", 60, |t| {
            if (20..20 + length).contains(&t) {
                "NA".into()
            } else {
                (t as f64 + wavy(t)).to_string()
            }
        })
    };
    let changes = |length, keys: &str| {
        sound(&with_hole(length), &format!("transform = 'difference'\n{keys}"))
    };
    assert_eq!(changes(10, "").0.values().nrows(), 49);
    let (data, said) = changes(11, "");
    assert_eq!((data.values().nrows(), data.observed(0).len()), (59, 47));
    assert!(said.contains("lines 22 to 32 have no values, and stay as a gap"), "{said}");
    assert!(changes(11, "missing = 'drop'").1.contains("counts as one step"));
    let absent = lines("date,y", 30, |t| format!("{},{}", month(t + 9 * (t / 20)), wavy(t)));
    assert!(sound(&absent, "").1.contains("no rows between 2002-08-01 and 2003-06-01"));
}
