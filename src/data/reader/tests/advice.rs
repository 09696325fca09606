//! Each remedy that a message offers, taken from the message and followed.

use super::*;

const ROWS: usize = 12;

/// Every `data.key = value` in a message.
fn remedies(message: &str) -> Vec<String> {
    let longest = |text: &str| {
        let ends = (1..=text.len()).rev().filter(|&end| text.is_char_boundary(end));
        ends.map(|end| text[..end].to_owned()).find(|setting| Node::parse(setting, "").is_ok())
    };
    message.split("data.").skip(1).filter_map(longest).collect()
}

/// The text is refused, and the remedy with this number gives the series.
#[track_caller]
fn follow(text: &str, remedy: usize) {
    let message = error(text, "");
    let keys = &remedies(&message)[remedy];
    assert_eq!(sound(text, keys).0.observed(0), Vec::from_iter((0..ROWS).map(wavy)), "{message}");
}

fn timed(name: &str, cell: impl Fn(usize) -> String) -> String {
    lines(&format!("{name},y"), ROWS, |t| format!("{},{}", cell(t), wavy(t)))
}

#[test]
fn times_that_cannot_be_read_or_ordered() {
    follow(&timed("date", |t| format!("wave {}", char::from(b'a' + t as u8))), 0);
    follow(&timed("time", |t| format!("{:02}:00", (20 + t) % 24)), 0);
    follow(&timed("time", |t| format!("2023-11-05 01:{:02}", (30 + 7 * t) % 60)), 0);
    let shuffled =
        lines("t,y", ROWS, |at| format!("{},{}", (at * 5 % 12).pow(2), wavy(at * 5 % 12)));
    follow(&shuffled, 0);
}

#[test]
fn one_bad_time_among_good_ones_is_never_met_by_dropping_the_times() {
    let text = timed("date", |t| if t == 5 { "code".into() } else { month(t) });
    assert!(remedies(&error(&text, "")).is_empty());
}

#[test]
fn each_order_of_a_date_gives_the_day_that_the_message_promises() {
    let text = "date,y\n01-02-03,1\n02-02-03,2\n03-02-03,4\n";
    let message = error(text, "");
    for (order, day) in
        [("month-first", "2003-01-02"), ("day-first", "2003-02-01"), ("year-first", "2001-02-03")]
    {
        assert!(message.contains(&format!("\"{order}\" for {day}")), "{message}");
        assert_eq!(sound(text, &format!("date_order = '{order}'")).0.labels()[0], day);
    }
    assert_eq!(
        sound("date,y\n01022003,1\n02022003,2\n", "date_order = 'day-first'").0.labels()[0],
        "2003-02-01"
    );
}

#[test]
fn repeated_times_keep_their_order_when_the_newest_comes_first() {
    let text = "date,y\n2020-01-03,4\n2020-01-02,3\n2020-01-02,2\n2020-01-01,1\n";
    let message = error(text, "");
    assert!(message.contains("data.repeated") && !message.contains("data.time"), "{message}");
    assert_eq!(sound(text, "repeated = 'keep'").0.observed(0), [1.0, 2.0, 3.0, 4.0]);
    assert_eq!(sound(text, "repeated = 'last'").0.observed(0), [1.0, 3.0, 4.0]);
    let spaced = "repeated = 'keep'\nspacing = 'time'\nunit = 'day'";
    assert_eq!(remedies(&error(text, spaced)), ["repeated = \"last\""]);
    let backwards = timed("date", |t| month(ROWS - t));
    assert!(sound(&backwards, "time = false").1.contains("run backwards"));
}

#[test]
fn a_long_file_with_two_labels() {
    let text = lines("geo,unit,date,v", 4 * ROWS, |at| {
        let (t, geo, unit) = (at / 4, at / 2 % 2, at % 2);
        format!(
            "{},{},{},{}",
            ["DE", "FR"][geo],
            ["I", "PC"][unit],
            month(t),
            wavy(t + 5 * geo + 9 * unit)
        )
    });
    follow(&text, 0);
    let all = remedies(&error(&text, ""));
    assert_eq!(sound(&text, &all[1..3].join("\n")).0.names, ["DE", "FR"]);
    let panel = sound(&text, &all[3..5].join("\n")).0;
    assert_eq!((panel.sequences().count(), panel.observed(0)[ROWS]), (2, wavy(5)));
}

#[test]
fn cells_that_are_no_numbers() {
    let text = lines("y", ROWS + 1, |t| {
        if t == ROWS / 2 {
            "closed".into()
        } else {
            wavy(t - usize::from(t > ROWS / 2)).to_string()
        }
    });
    follow(&text, 0);
    let thousands = "y,z\n\"1,234\",1\n\"2,345\",0\n\"4,000\",3\n";
    assert_eq!(sound(thousands, &remedies(&error(thousands, ""))[0]).0.observed(0)[0], 1.234);
    let negative = error("p\n1\n-1\n4\n3\n", "transform = 'percent-return'");
    assert_eq!(sound("p\n1\n-1\n4\n3\n", &remedies(&negative)[0]).0.observed(0), [-2.0, 5.0, -1.0]);
    assert_eq!(
        sound("p\n1\n-1\n4\n3\n", "transform = 'percent-return'\nmissing_codes = -1").0.observed(0),
        [300.0, -25.0]
    );
}

#[test]
fn too_many_series_and_dates_without_a_unit() {
    let row = |name: String, cell: &dyn Fn(usize) -> String| {
        (0..ROWS).fold(name, |line, t| format!("{line},{}", cell(t)))
    };
    follow(
        &lines(&row("name".into(), &month), 70, |at| {
            row(format!("s{at}"), &|t| wavy(t + at).to_string())
        }),
        0,
    );
    let keys = format!("spacing = 'time'\n{}", remedies(&error(CLEAN, "spacing = 'time'"))[0]);
    assert_eq!(sound(CLEAN, &keys).0.intervals.unwrap()[2], 3.0);
}

#[test]
fn a_windows_path_in_double_quotes() {
    let parsed = |text: &str| Node::parse(text, "a.toml").map(Section::root);
    assert!(
        parsed(r#"file = "C:\Users\a.csv""#).unwrap_err().to_string().contains("in single ones")
    );
    let escaped = parsed(r#"file = "C:\temp\new.csv""#).unwrap();
    assert!(
        DataFile::open(&escaped, Path::new("")).unwrap_err().to_string().contains("in single ones")
    );
    assert_eq!(
        parsed(r"file = 'C:\Users\a.csv'").unwrap().required::<String>("file").unwrap(),
        r"C:\Users\a.csv"
    );
}

#[test]
fn repeated_times_are_never_dropped_or_mixed_in_silence() {
    let text = "date,y\n2020-01-01,1\n2020-01-02,2\n2020-01-02,3\n2020-01-03,5\n";
    assert!(sound(text, "repeated = 'last'").1.contains("dropped line 3 for a later row"));

    let row = |at: usize| format!("{},{},{}", ["DE", "FR"][at % 2], month(at / 2), wavy(at));
    let long = lines("geo,date,v", 2 * ROWS, row);
    let revised = format!("{long}FR,{},9.5\n", month(ROWS - 1));
    for text in [&long, &revised] {
        let said = sound(text, "repeated = 'last'").1;
        assert!(said.contains("differ in \"geo\""), "{said}");
        let data = sound(text, &format!("repeated = 'last'\n{}", remedies(&said)[0])).0;
        assert_eq!(data.observed(0), Vec::from_iter((0..ROWS).map(|t| wavy(2 * t))));
    }
    assert_eq!(sound(&revised, "repeated = 'last'\nby = 'geo'").0.observed(1)[ROWS - 1], 9.5);
    assert_eq!(sound(&long, "repeated = 'error'").0.names, ["DE", "FR"]);
}

#[test]
fn a_row_with_too_many_or_too_few_cells() {
    let with = |row: &str| {
        lines("date,name,y,z", ROWS, |t| match t {
            5 => format!("{},{row}", month(t)),
            _ => format!("{},plain,{},{}", month(t), wavy(t), wavy(t + 3)),
        })
    };
    let all = Vec::from_iter((0..ROWS).map(wavy));
    let message = error(&with(&format!("a, b,{},1", wavy(5))), "");
    assert!(message.contains("line 7") && message.contains("quote cells"), "{message}");
    assert_eq!(sound(&with(&format!("\"a, b\",{},1", wavy(5))), "").0.observed(0), all);

    let message = error(&with(&format!("plain,{}", wavy(5))), "");
    assert!(message.contains("line 7") && message.contains("write NA"), "{message}");
    assert_eq!(sound(&with(&format!("plain,{},NA", wavy(5))), "").0.observed(0), all);
}

#[test]
fn a_jump_in_the_dates() {
    let is_present = |t: &usize| !(ROWS..3 * ROWS).contains(t);
    let row = |t: usize| format!("{},{}\n", month(t), wavy(t));
    let text = format!("date,y\n{}", String::from_iter((0..4 * ROWS).filter(is_present).map(row)));
    let said = sound(&text, "").1;
    let (last, next) = (month(ROWS - 1), month(3 * ROWS));
    assert!(said.contains(&format!("no rows between {last} and {next}")), "{said}");
    for (key, rows) in
        [(format!("to = '{last}'"), 0..ROWS), (format!("from = '{next}'"), 3 * ROWS..4 * ROWS)]
    {
        assert_eq!(sound(&text, &key).0.observed(0), Vec::from_iter(rows.map(wavy)));
    }

    let or_empty = |t: usize| if is_present(&t) { row(t) } else { format!("{},\n", month(t)) };
    let filled = format!("date,y\n{}", String::from_iter((0..4 * ROWS).map(or_empty)));
    let within = |t: usize| is_present(&t) && is_present(&(t + 1));
    let changes = (0..4 * ROWS - 1).filter(|&t| within(t)).map(|t| wavy(t + 1) - wavy(t));
    assert_eq!(sound(&filled, "transform = 'difference'").0.observed(0), Vec::from_iter(changes));
}
