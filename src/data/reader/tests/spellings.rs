//! Files as people and programs save them.

use proptest::prelude::*;

use super::{CLEAN, error, lines, read, sound, wavy};
use crate::testing::seeded;

const BODY: &str = "1.5,4\n2.25,3\n-1,9\n8,5\n";

fn first_series(text: &str, keys: &str) -> Vec<f64> {
    read(text, keys).unwrap_or_else(|error| panic!("{error}\n{text}")).observed(0)
}

fn times(cells: [&str; 3]) -> Vec<String> {
    let [a, b, c] = cells;
    let text = format!("date;y\n{a};1\n{b};2\n{c};4\n");
    read(&text, "").unwrap_or_else(|error| panic!("{error}")).labels()
}

#[test]
fn titles_units_indices_and_footnotes_are_no_part_of_the_table() {
    for text in [
        format!("Prices, in 2020\nExported:,2021-03-04\nRows,4\n\n{CLEAN}"),
        format!("2021-03-04\n{CLEAN}Total,10.75,21\n\nSource: Fed, 2021\n1) preliminary\n"),
        format!("sep=,\n{}", CLEAN.replace("b\n", "b\n,USD,EUR\n")),
        format!("```csv\nDetails,Values,\n{CLEAN}```\n"),
        format!("2020,\na,b\n(%),(USD)\n{BODY}Source: Fed\n"),
        format!("# a,b\n{BODY}"),
        "Unnamed: 0,a,b\n0,1.5,4\n1,2.25,3\n2,-1,9\n3,8,5\n".into(),
        "\"a\" \"b\"\n\"1\" 1.5 4\n\"2\" 2.25 3\n\"3\" -1 9\n\"4\" 8 5\n".into(),
        "# a b\n 1.5e0  4\n2.25 3\n -1 9\n8 5\n".into(),
        format!("Daily data for 2020\n{}Source: the Fed\n", CLEAN.replace(',', " ")),
        "a b\n1,5 4\n2,25 3\n-1 9\n8 5\n".into(),
    ] {
        let data = read(&text, "").unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_eq!(data.names, ["a", "b"], "{text}");
        assert_eq!(data.observed(0), [1.5, 2.25, -1.0, 8.0], "{text}");
    }
}

#[test]
fn names_may_be_numbers() {
    assert_eq!(read(CLEAN.replace("a,b", "1,10"), "").unwrap().names, ["1", "10"]);
    assert_eq!(read(",0\n0,1.5\n1,3\n2,2\n", "").unwrap().observed(0), [1.5, 3.0, 2.0]);
    assert_eq!(read(format!("1,10\n{BODY}"), "header = 1").unwrap().names, ["1", "10"]);
}

#[test]
fn a_bad_first_or_last_row_is_reported_rather_than_skipped() {
    for (good, bad, line) in
        [("1.5", "about 1.5", 2), ("01-13", "13-45", 2), ("01-20", "01-32", 5), (",8", ",x", 5)]
    {
        let message = error(&CLEAN.replace(good, bad), "");
        assert!(message.starts_with(&format!("f.csv, line {line}, ")), "{message}");
    }
    assert!(error(&format!("a,b\nx{BODY}"), "").starts_with("f.csv, line 2, "));
    assert!(error(&format!("{CLEAN}2020-01-21,3"), "").starts_with("f.csv, line 6: "));
}

#[test]
fn a_row_number_is_no_series() {
    let rows: String = (1..13).map(|t| format!("{t} {}\n", t * t % 7)).collect();
    assert_eq!(read(rows, "").unwrap().names, ["column2"]);
}

#[test]
fn a_title_is_no_header() {
    assert_eq!(first_series(&CLEAN.replace("date,a,b", "My data"), ""), [1.5, 2.25, -1.0, 8.0]);
}

#[test]
fn years_and_coded_dates_order_the_rows_under_any_name() {
    for (name, last, first) in [("Jahr", 2020, "2009"), ("", 20_200_131, "2020-01-20")] {
        let rows: String = (0..12).map(|t| format!("{},{}\n", last - t, t * t)).collect();
        let data = read(format!("{name},y\n{rows}"), "").unwrap();
        assert_eq!((data.observed(0)[0], data.labels()[0].as_str()), (121.0, first));
    }
}

#[test]
fn decorated_numbers_keep_their_values() {
    for cells in [
        ["1,234.5", "-2", "1,000,000"],
        ["1.234,5", "2-", "1.000.000"],
        ["1\u{a0}234,5", "\u{2212}2", "1 000 000"],
        ["$1,234.50", "($2.00)", "$10,00,000"],
        ["1'234.5", "-2 €", "1e6"],
        ["1234.5%", "-2 %", "１００００００%"],
        ["1234,5", "-2", "1000000"],
    ] {
        let text = format!("y\tz\n{}\t1\n{}\t3\n{}\t2\n", cells[0], cells[1], cells[2]);
        assert_eq!(first_series(&text, ""), [1234.5, -2.0, 1e6]);
    }
    assert_eq!(first_series("y\n1,5\n2,25\n3\n", ""), [1.5, 2.25, 3.0]);
    assert!(error("y\n1.5%\n0.02\n3%\n", "").starts_with("f.csv, line 3, "));
    assert!(error("y;z\n1.5;1\n2,5;3\n3.5;2\n", "").starts_with("f.csv, line 3, "));
}

#[test]
fn a_lone_column_with_decimal_commas_needs_no_header() {
    assert_eq!(first_series("1,5\n-0,25\n3\nNA\n2,5\n", ""), [1.5, -0.25, 3.0, 2.5]);
    assert_eq!(first_series("1,5\n2,05\n4,75\n", ""), [1.5, 2.05, 4.75]);
    assert_eq!(first_series("1,5\n2,0\n4,75\n", ""), [1.0, 2.0, 4.0]);
    assert_eq!(first_series("1,0.5\n2,3.5\n4,0.75\n", ""), [1.0, 2.0, 4.0]);
}

#[test]
fn another_column_or_a_key_settles_a_thousands_separator() {
    let table = |other: &str| format!("y\tz\n1,234\t{other}\n2,000\t7\n987\t3\n");
    assert_eq!(first_series(&table("0.5"), ""), [1234.0, 2000.0, 987.0]);
    assert_eq!(first_series(&table("0,5"), ""), [1.234, 2.0, 987.0]);
    assert_eq!(first_series(&table("5"), "decimal = '.'"), [1234.0, 2000.0, 987.0]);
    assert!(error(&table("5"), "").contains("data.decimal"));
}

#[test]
fn dates_in_other_spellings_are_the_same_days() {
    for cells in [
        ["12/30/68", "12/31/68", "1/2/69"],
        ["2-Jan-69", "31-Dec-68", "30-Dec-68"],
        ["19681230", "19681231", "19690102"],
        ["25202", "25203", "25205"],
        ["Mon, 30 Dec 1968", "December 31, 1968", "1969/1/2 00:00"],
    ] {
        assert_eq!(times(cells), ["1968-12-30", "1968-12-31", "1969-01-02"]);
    }
    for cells in [
        ["Oct-99", "Jan-00", "Apr-00"],
        ["4Q1999", "Q1 2000", "2000-Q2"],
        ["199910", "200001", "200004"],
    ] {
        assert_eq!(times(cells), ["1999-10-01", "2000-01-01", "2000-04-01"]);
    }
}

#[test]
fn a_code_page_can_be_named() {
    let bytes = b"\xd6\xe5\xed\xe0\n1\n3\n2\n";
    assert_eq!(read(bytes, "encoding = 'windows-1251'").unwrap().names, ["Цена"]);
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn any_jumble_of_cells_is_read_or_refused_by_name(
        cells in prop::collection::vec(
            "(date|Total|NA|# |PAR1|Jan|Q|[0-9]{1,5}|[-/.,:% ()'e\"é１T]){0,5}[,;\t\n\n]", 0..30),
    ) {
        if let Err(error) = read(cells.concat(), "") {
            prop_assert!(error.to_string().contains("f.csv"));
        }
    }
}

#[test]
fn the_usual_words_are_missing_values() {
    for word in [
        "ND", "n.a.", "-", "\u{2013}", ":", ": c", "#DIV/0!", "#WERT!", "#NV", "#NAME?",
        "#N/A N/A", ".a", "?",
    ] {
        for at in 0..3 {
            let mut cells = ["1.5", "2", "4"];
            cells[at] = word;
            let data = read(format!("y\n{}\n7\n", cells.join("\n")), "").unwrap();
            assert_eq!(data.names, ["y"], "{word}");
            assert!(data.values()[(at, 0)].is_nan() && data.observed(0).len() == 3, "{word}");
        }
    }
}

#[test]
fn a_code_far_outside_the_rest_is_a_gap_with_a_warning_and_an_outlier_is_data() {
    let with =
        |cell: &str| lines("y", 40, |t| if t == 7 { cell.into() } else { wavy(t).to_string() });
    for code in ["-99.99", "-999", "9999", "-99", "999.9", "-88", "-9999.99", "1e30", "-32768"] {
        let (data, said) = sound(&with(code), "");
        assert!(
            data.values()[(7, 0)].is_nan() && said.contains("on line 9 lies far outside"),
            "{code}"
        );
        assert_eq!(
            first_series(&with(code), "missing_codes = []")[7],
            code.parse::<f64>().unwrap()
        );
        let (data, said) = sound(&with(code), "missing_codes = [-1234]");
        assert!(data.observed(0).len() == 40 && said.contains("but is fitted"));
    }
    for outlier in ["-97.3", "1000", "-9", "9.99", "22.22"] {
        assert_eq!(first_series(&with(outlier), "").len(), 40, "{outlier}");
    }
    let near_a_hundred =
        lines("p", 40, |t| if t == 7 { "99.99".into() } else { (103.5 + wavy(t)).to_string() });
    assert_eq!(first_series(&near_a_hundred, "").len(), 40);
}

#[test]
fn a_zero_is_a_gap_among_prices_but_not_among_counts_or_rates() {
    let with = |name: &str, value: &dyn Fn(usize) -> f64| {
        first_series(&lines(name, 60, |t| (if t == 30 { 0.0 } else { value(t) }).to_string()), "")
            .len()
    };
    assert_eq!(with("p", &|t| 50.0 + t as f64 + wavy(t) / 4.0), 59);
    assert_eq!(with("p", &|t| 4.0 * wavy(t) + 10.0), 60);
    assert_eq!(with("p", &|t| (t as f64 - 30.0).abs() / 10.0 + wavy(t).abs() / 100.0), 60);
    assert_eq!(with("yield", &|t| 2.0 + t as f64 / 50.0 + wavy(t) / 100.0), 60);
}
