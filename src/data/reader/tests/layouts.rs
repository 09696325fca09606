//! Tables that are not one header over one column for each series.

use std::io::Write;

use super::*;

const ROWS: usize = 24;

fn other(t: usize) -> f64 {
    wavy(3 * t + 1) + (t % 2) as f64
}

/// Checks that a text gives both series under these names, from January 2001 on.
#[track_caller]
fn assert_both(text: &str, keys: &str, names: [&str; 2]) -> String {
    let (data, said) = sound(text, keys);
    assert_eq!(data.names, names, "{text}");
    assert_eq!(
        [data.observed(0), data.observed(1)],
        [wavy, other].map(|of| Vec::from_iter((0..ROWS).map(of)))
    );
    assert_eq!(data.labels(), Vec::from_iter((0..ROWS).map(month)));
    said
}

fn under(header: &str) -> String {
    lines(header, ROWS, |t| format!("{},{},{}", month(t), wavy(t), other(t)))
}

#[test]
fn stacked_headers_and_rows_of_codes_name_the_series() {
    for (header, names) in [
        ("date,a,b\nfactors,1,0\ntransform,5,2", ["a", "b"]),
        ("Price,Close,Close\nTicker,A,B\nDate,,", ["A", "B"]),
        ("date,a,b\n-,-,-", ["a", "b"]),
        (",Prices,\ndate,a,b", ["a", "b"]),
        ("date,Prices,\n,a,b", ["a", "b"]),
        ("Title,Output,Prices\nUnits,Index,Percent\nSeries ID,a,b", ["a", "b"]),
        ("Code,a,b\nUnit,kWh,tonnes\nSource,ECB,BIS", ["a", "b"]),
    ] {
        assert_both(&under(header), "", names);
    }
    assert_both(
        &under("Title,Output,Prices\nSeries ID,a,b"),
        "columns = ['Output', 'b']",
        ["a", "b"],
    );
    let four = lines("date,x,,y,\n,a,b,a,b", ROWS, |t| {
        format!("{},{},{},{},{}", month(t), t % 5, wavy(t), t % 7, other(t))
    });
    assert_both(&four, "columns = ['x b', 'y b']", ["x b", "y b"]);
}

#[test]
fn a_second_table_is_left_with_a_note_whose_key_reads_it() {
    let long = lines("year,c", 100, |t| format!("{},{}", 1900 + t, wavy(t)));
    let text = format!("{}\n2020 figures\n{long}", under("date,a,b"));
    assert!(assert_both(&text, "", ["a", "b"]).contains("set data.header = 28"));
    assert_eq!(sound(&text, "header = 28").0.observed(0).len(), 100);
    // A header right among the rows may have more of the same table below it.
    assert!(error(&under("date,a,b").repeat(2), "").starts_with("f.csv, line 26, "));
}

#[test]
fn a_long_file_gives_a_series_for_each_label_in_any_order_of_its_rows() {
    let value = |t: usize, geo: usize| [wavy, other][geo](t);
    let orders: [fn(usize) -> (usize, usize); 3] = [
        |at| (at / 2, at % 2),
        |at| (at % ROWS, at / ROWS),
        |at| (ROWS - 1 - at % ROWS, at / ROWS),
    ];
    for order in orders {
        let line = |at: usize, unit: &str| {
            let (t, geo) = order(at);
            format!(
                "{},{},{unit},{},{}",
                ["DE", "FR"][geo],
                276 - 26 * geo,
                month(t),
                value(t, geo) * unit.len() as f64
            )
        };
        let text = lines("geo,code,unit,time,v", 2 * ROWS, |at| line(at, "I"));
        assert!(!assert_both(&text, "", ["DE", "FR"]).contains("sorted"));
        assert_both(&text, "by = 'code'\ncolumns = 'v'", ["276", "250"]);
        let both = text + &lines("", 2 * ROWS, |at| line(at, "PC"));
        assert_both(&both, "by = 'geo'\nwhere = { unit = 'I' }", ["DE", "FR"]);
        let one = sound(&both, "where = { code = 250, unit = ['I'] }").0;
        assert_eq!((one.names.len(), one.observed(0)[5]), (1, other(5)));
        assert!(
            error(&both, "where.geo = ['DE', 'FX']")
                .contains("has \"FX\" there; did you mean `FR`?")
        );
    }
}

#[test]
fn a_series_that_starts_late_in_a_long_file_has_gaps_and_its_errors_have_their_lines() {
    let text = "geo,date,v\nA,2001-02-01,1\nA,2001-03-01,3\nA,2001-04-01,2\nB,2001-01-01,5\nB,2001-02-01,4\nB,2001-03-01,9\n";
    let data = sound(text, "by = 'geo'").0;
    assert_eq!(format!("{}", data.values().t()), "[[NaN, 1, 3, 2],\n [5, 4, 9, NaN]]");
    assert!(
        error(&text.replace(",9", ",x"), "by = 'geo'").starts_with("f.csv, line 7, column \"B\"")
    );
}

#[test]
fn times_across_the_columns_make_a_series_of_each_row() {
    let row = |label: &str, cell: &dyn Fn(usize) -> String| {
        format!("{label},{},\n", Vec::from_iter((0..ROWS).map(cell)).join(","))
    };
    let body = row("Aruba,ABW,GDP", &|t| wavy(t).to_string())
        + &row("Chad,TCD,GDP", &|t| other(t).to_string());
    assert_both(&(row("Country,Code,Indicator", &month) + &body), "", ["Aruba", "Chad"]);
    for year in [|t| format!("{}", 1990 + t), |t| format!("{0} [YR{0}]", 1990 + t)] {
        let text =
            format!("Data Source,Indicators,\n\n{}{body}", row("Country,Code,Indicator", &year));
        for keys in [
            "columns = 'Chad'\nfrom = 1992",
            "columns = 'TCD'\nfrom = 1992",
            "where.Code = 'TCD'\nfrom = 1992",
        ] {
            let data = sound(&text, keys).0;
            assert_eq!((data.observed(0)[0], data.labels()[0].as_str()), (other(2), "1992"));
        }
    }
}

#[test]
fn a_row_for_each_year_and_a_column_for_each_month_is_one_series() {
    let text = lines("Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual", 3, |row| {
        let months = (0..12).map(|month| wavy(12 * (2 - row) + month).to_string());
        format!("{},{},1", 2003 - row, Vec::from_iter(months).join(","))
    });
    let data = sound(&text, "").0;
    assert_eq!(data.observed(0), Vec::from_iter((0..36).map(wavy)));
    assert_eq!(data.labels()[13], "2002-02-01");
    assert_eq!(sound(&text, "columns = 'Feb'").0.observed(0), [1, 13, 25].map(wavy));
}

#[test]
fn a_stray_quote_swallows_no_row_and_a_note_of_two_lines_is_one_cell() {
    for (notes, strays) in [
        (&[(3, "\"bank holiday")][..], true),
        (&[(3, "\""), (4, "\"")], true),
        (&[(0, "\""), (9, "\""), (23, "\"")], true),
        (&[(3, "\"closed, then open"), (20, "\"fine\"")], true),
        (&[(3, "\"two\nlines, 1 note\"")], false),
    ] {
        let note = |t: usize| notes.iter().find(|note| note.0 == t).map_or("ok", |note| note.1);
        let text = lines("date,a,b,note,", ROWS, |t| {
            format!("{},{},{},{}", month(t), wavy(t), other(t), note(t))
        });
        assert_eq!(
            assert_both(&text, "", ["a", "b"]).contains("plain character"),
            strays,
            "{text}"
        );
    }
    assert!(
        error(&lines("y", 9, |t| format!("{}{}", if t == 2 { "\"" } else { "" }, wavy(t))), "")
            .starts_with("f.csv, line 4, ")
    );
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zipped(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn archives_give_their_table() {
    let (clean, prose) = (CLEAN.as_bytes(), "words ".repeat(500));
    let download = zipped(&[
        ("Metadata.csv", prose.as_bytes()),
        ("api.csv", clean),
        ("b.csv", b"c\n1\n4\n2\n"),
    ]);
    for bytes in [gzip(clean), gzip(&gzip(clean)), zipped(&[("a", clean)]), download.clone()] {
        assert_eq!(read(&bytes, "").unwrap().observed(1), [4.0, 3.0, 9.0, 5.0]);
        assert!(
            read(&bytes[..bytes.len() - 9], "")
                .unwrap_err()
                .to_string()
                .starts_with("f.csv: cannot unpack")
        );
    }
    assert_eq!(read(&download, "sheet = 'b.csv'").unwrap().names, ["c"]);
}

#[test]
fn an_archive_that_grows_out_of_proportion_is_refused() {
    let bomb = gzip(&vec![b'\n'; 1 << 20]).repeat(200);
    assert!(
        read(bomb, "")
            .unwrap_err()
            .to_string()
            .starts_with("f.csv: it would expand to more than 128 MB")
    );
}

#[test]
fn without_a_header_rows_of_two_lengths_are_refused() {
    for first in [0, 1] {
        let price = |t: usize| if t % 2 == first { "1,034.5" } else { "987.5" };
        let text = lines("", ROWS, |t| format!("{},{}", month(t), price(t)));
        assert!(error(&text, "").starts_with("f.csv, line 3: the row has"));
    }
}
