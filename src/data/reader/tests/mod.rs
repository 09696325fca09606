mod advice;
mod forms;
mod layouts;
mod spellings;
mod times;

use proptest::prelude::*;

use super::*;
use crate::error::Result;
use crate::settings::{Node, Section};
use crate::testing::{assert_all_close, seeded};

const CLEAN: &str =
    "date,a,b\n2020-01-13,1.5,4\n2020-01-14,2.25,3\n2020-01-17,-1,9\n2020-01-20,8,5\n";

impl Dataset {
    fn labels(&self) -> Vec<String> {
        self.times_from(0).iter().map(str::to_owned).collect()
    }
}

/// The data, and all that is said of them but the routine.
fn read_aloud(text: impl AsRef<[u8]>, keys: &str) -> Result<(Dataset, String)> {
    let file = DataFile::of_bytes("f.csv", text.as_ref().to_vec());
    let mut guesses = Vec::new();
    let data = load(&Section::root(Node::parse(keys, "a.toml")?), &file, &[], &mut guesses)?;
    guesses.retain(|guess| guess.weight() != Weight::Routine);
    Ok((data, String::from_iter(guesses.iter().map(|guess| format!("{guess}\n")))))
}

fn read(text: impl AsRef<[u8]>, keys: &str) -> Result<Dataset> {
    read_aloud(text, keys).map(|(data, _)| data)
}

#[track_caller]
fn sound(text: &str, keys: &str) -> (Dataset, String) {
    read_aloud(text, keys).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A series that is neither a counter nor a date.
fn wavy(t: usize) -> f64 {
    ((t * t * 7) % 23) as f64 / 4.0 - 2.25
}

/// A header, and a line for each of so many times.
fn lines(header: &str, count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).fold(format!("{header}\n"), |text, t| text + &line(t) + "\n")
}

/// The first of each month from January 2001.
fn month(t: usize) -> String {
    format!("{}-{:02}-01", 2001 + t / 12, t % 12 + 1)
}

fn error(text: &str, keys: &str) -> String {
    read(text, keys).unwrap_err().to_string()
}

#[test]
fn other_spellings_of_a_file_give_the_same_data() {
    for text in [
        CLEAN,
        "date;a;b\n13.01.2020;1,5;4\n14.01.2020;2,25;3\n17.01.2020;-1;9\n20.01.2020;8;5\n",
        "Date\ta\tb\r\n1/20/2020\t8\t5\r\n1/17/2020\t-1\t9\r\n1/14/2020\t2.25\t3\r\n1/13/2020\t1.5\t4",
        ",date,a,b,name\n0,13 Jan 2020,\"1.5\",4,x\n\n1,14 Jan 2020,2.25,3,y\n,,,,\n\
         2,17 Jan 2020,-1,9,z\n3,20 Jan 2020, 8 ,5,w\n",
        "2020-01-13  1.5 4\n2020-01-14 2.25 3\n2020-01-17   -1 9\n2020-01-20    8 5\n",
    ] {
        let data = read(text, "").unwrap();
        assert_eq!(
            data.values(),
            ndarray::array![[1.5, 4.0], [2.25, 3.0], [-1.0, 9.0], [8.0, 5.0]]
        );
        assert_eq!(data.labels(), ["2020-01-13", "2020-01-14", "2020-01-17", "2020-01-20"]);
    }
}

#[test]
fn quarters_are_dates() {
    let data = read("q,y\n1951Q2,1\n1951Q3,2\n1951Q4,4\n", "").unwrap();
    assert_eq!(data.labels(), ["1951-04-01", "1951-07-01", "1951-10-01"]);
}

#[test]
fn text_in_a_numeric_column_is_reported_with_its_line() {
    let message = error(&CLEAN.replace("2020-01-17,-1", "\n2020-01-17,low"), "");
    assert!(
        message.starts_with("f.csv, line 5, column \"a\": \"low\" is not a number"),
        "{message}"
    );
}

#[test]
fn what_is_ambiguous_names_the_key_that_settles_it() {
    let dates = "date,y\n01/02/2024,1\n02/02/2024,2\n03/02/2024,4\n";
    assert!(error(dates, "").contains("data.date_order"));
    assert_eq!(read(dates, "date_order = 'day-first'").unwrap().labels()[2], "2024-02-03");
    let numbers = "y,z\n\"1,234\",1\n\"2,345\",0\n\"4,000\",3\n";
    assert!(error(numbers, "").contains("data.decimal"));
    assert_eq!(read(numbers, "decimal = ','").unwrap().observed(0), [1.234, 2.345, 4.0]);
}

#[test]
fn useless_series_are_refused_by_name() {
    let table = |cell: fn(i32) -> i32| {
        let rows = (0..9).map(|t| format!("{},{},{}\n", t * t, t % 3, cell(t)));
        error(&format!("a,b,c\n{}", rows.collect::<String>()), "columns = ['a', 'b', 'c']")
    };
    assert!(table(|_| 7).starts_with("f.csv, lines 2 to 10, column \"c\": the series is constant"));
    assert!(table(|t| 1 - 2 * t * t).contains("column \"c\": the series duplicates \"a\""));
    assert!(table(|t| t * t + t % 3).contains("column \"c\": the series is a linear combination"));
}

#[test]
fn a_repeated_date_and_a_negative_price_are_reported_with_their_lines() {
    assert!(
        error(&CLEAN.replace("-17", "-13"), "")
            .contains("line 4, column \"date\": 2020-01-13 is also on line 2")
    );
    assert!(
        error(CLEAN, "transform = 'log-difference'").starts_with("f.csv, line 4, column \"a\"")
    );
}

#[test]
fn transforms_equal_their_definitions() {
    let prices = "p\n100\n110\n99\n198\n200\n";
    let series = |keys| read(prices, keys).unwrap().observed(0);
    assert_eq!(
        series("transform = 'difference'\nholdout = 1\ndemean = true")[1],
        -11.0 - 98.0 / 3.0
    );
    assert_all_close(&series("transform = 'percent-return'")[..3], &[10.0, -10.0, 100.0], 1e-14);
    assert_all_close(
        &series("transform = 'log-difference'")[2..3],
        &[std::f64::consts::LN_2],
        1e-15,
    );
    assert_eq!(series("transform.p = { kind = 'difference', lag = 2 }"), [-1.0, 88.0, 101.0]);
    assert_eq!(series("transform = { kind = 'difference', order = 2 }"), [-21.0, 110.0, -97.0]);
}

#[test]
fn gaps_are_dropped_carried_kept_or_refused() {
    let prices = "p\n1\n3\n.\n7\n8\n12\n";
    let keys = |missing| format!("transform = 'difference'\nmissing = '{missing}'");
    let series = |missing| read(prices, &keys(missing)).unwrap().observed(0);
    assert_eq!(series("auto"), [2.0, 4.0, 1.0, 4.0]);
    assert_eq!(series("carry"), [2.0, 0.0, 4.0, 1.0, 4.0]);
    assert_eq!(series("keep"), [2.0, 1.0, 4.0]);
    assert!(error(prices, &keys("error")).starts_with("f.csv, line 4"));
}

#[test]
fn true_spacing_counts_the_days_between_rows() {
    let data = read(CLEAN, "transform = 'difference'\nspacing = 'time'\nunit = 'day'").unwrap();
    assert_eq!(data.intervals.unwrap(), [1.0, 3.0, 3.0]);
    // The step is a typical gap in any unit, so priors that count in steps mean the same.
    let in_hours = read(CLEAN, "spacing = 'time'\nunit = 'hour'").unwrap();
    assert_eq!(
        (in_hours.step(), in_hours.intervals.unwrap()),
        (72.0, vec![72.0, 24.0, 72.0, 72.0])
    );
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_damaged_file_is_read_whole_or_refused_by_name(
        edits in prop::collection::vec((0..CLEAN.len(), 0..4usize, "[-0-9,;:./\"\t\n QTeé\u{0}]{0,4}"), 1..6),
        keys in prop::sample::select(&["", "transform = 'percent-return'", "missing = 'drop'"][..]),
    ) {
        let mut bytes = CLEAN.as_bytes().to_vec();
        for (at, removed, added) in edits {
            bytes.splice(at.min(bytes.len())..(at + removed).min(bytes.len()), added.bytes());
        }
        match read(&bytes, keys) {
            Ok(data) => prop_assert!(data.values().iter().all(|value| !value.is_infinite())),
            Err(error) => prop_assert!(error.to_string().contains("f.csv")),
        }
    }
}

#[test]
fn a_lagged_regressor_comes_from_earlier_rows_and_is_not_transformed_with_the_series() {
    let file = DataFile::of_bytes("f.csv", CLEAN.into());
    let keys = Section::root(
        Node::parse("columns = 'a'\ntransform = 'difference'\nholdout = 1", "a.toml").unwrap(),
    );
    let data = load(&keys, &file, &["a[-1]".into(), "b".into()], &mut Vec::new()).unwrap();
    assert_eq!(data.observed(0), [0.75, -3.25]);
    assert_eq!(
        (data.regressor("a[-1]"), data.regressor("b")),
        (Some(&[1.5, 2.25][..]), Some(&[3.0, 9.0][..]))
    );
    assert_eq!(data.with_holdout.unwrap().observed(0), [0.75, -3.25, 9.0]);
}
