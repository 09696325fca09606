use std::collections::BTreeMap;

use proptest::prelude::*;
use serde::{Deserialize, Serialize};

use super::*;
use crate::numerics::random::Stream;
use crate::testing::seeded;

fn schema_of<T: Deserialize<'static>, Enum: Deserialize<'static>>() -> Schema {
    let mut tracer = Tracer::new(TracerConfig::default());
    tracer.trace_simple_type::<Enum>().unwrap();
    let json = serde_json::to_vec(&Schema::trace::<T>(tracer).unwrap()).unwrap();
    Schema::parse(&json).unwrap()
}

fn bytes_of(value: impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(&value).unwrap()
}

/// The encoding of a random value. Its floats are any bits at all, and its options and lists hold
/// at least `fewest` items.
fn sample(schema: &Schema, fewest: usize, stream: &mut Stream) -> Vec<u8> {
    let length = fewest + stream.below(2 - fewest);
    let bits = stream.bits();
    let number = stream.below(1 << 16);
    let mut all = |schemas: &mut dyn Iterator<Item = &Schema>| -> Vec<u8> {
        schemas.flat_map(|schema| sample(schema, fewest, stream)).collect()
    };
    match schema {
        Schema::Bool => bytes_of(bits.is_multiple_of(2)),
        Schema::U8 | Schema::I8 => vec![bits as u8],
        Schema::Unsigned | Schema::Signed => bytes_of(number),
        Schema::F32 => (bits as u32).to_le_bytes().into(),
        // One float in two has the exponent of an infinity, and so is a NaN with a payload.
        Schema::F64 => (bits | ((bits & 1) * (0x7ff << 52))).to_le_bytes().into(),
        Schema::Text => bytes_of(format!("é{number}")),
        Schema::Option(item) | Schema::List(item) => {
            [bytes_of(length), all(&mut std::iter::repeat_n(&**item, length))].concat()
        }
        Schema::Array(length, item) => all(&mut std::iter::repeat_n(&**item, *length)),
        Schema::Tuple(items) => all(&mut items.iter()),
        Schema::Map(key, value) => {
            [bytes_of(length), all(&mut [&**key, value].into_iter().take(2 * length))].concat()
        }
        Schema::Struct(fields) => all(&mut fields.iter().map(|(_, field)| field)),
        Schema::Enum(variants) => {
            let variant = number % variants.len();
            [bytes_of(variant), all(&mut variants[variant].1.iter())].concat()
        }
    }
}

type Fields = Vec<(String, Schema)>;

/// Calls `visit` on the fields of each struct in a schema, with a path like `.paths.moments`.
fn each_struct(schema: &mut Schema, path: &str, visit: &mut dyn FnMut(&str, &mut Fields)) {
    match schema {
        Schema::Option(item) | Schema::List(item) | Schema::Array(_, item) => {
            each_struct(item, path, visit);
        }
        Schema::Map(_, value) => each_struct(value, path, visit),
        Schema::Tuple(items) => items.iter_mut().for_each(|item| each_struct(item, path, visit)),
        Schema::Struct(fields) => {
            visit(path, fields);
            for (name, field) in fields {
                each_struct(field, &format!("{path}.{name}"), visit);
            }
        }
        _ => {}
    }
}

fn field_paths(mut schema: Schema) -> Vec<String> {
    let mut paths = Vec::new();
    each_struct(&mut schema, "", &mut |path, fields| {
        paths.extend(fields.iter().map(|(name, _)| format!("{path}.{name}")));
    });
    paths
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Earlier {
    kind: EarlierKind,
    rows: Vec<EarlierRow>,
    count: u32,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct EarlierRow {
    dropped: String,
    value: f64,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
enum EarlierKind {
    Interval(f64, f64),
    #[default]
    #[serde(other)]
    Unknown,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Later {
    table: BTreeMap<String, Vec<LaterKind>>,
    count: u64,
    rows: Vec<LaterRow>,
    kind: LaterKind,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct LaterRow {
    added: Option<(bool, u8, i8, i32, char, [f32; 2])>,
    #[serde(rename = "value")]
    renamed: f64,
    weight: Weight,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
struct Weight(f64);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
enum LaterKind {
    #[default]
    Empty,
    Count(usize),
    Interval(f64, f64),
    Named {
        name: String,
    },
}

fn later() -> Later {
    let named = LaterKind::Named { name: "x".into() };
    let kinds = vec![LaterKind::Empty, LaterKind::Count(300), LaterKind::Interval(1.0, 2.0)];
    let added = Some((true, 200, -100, -70_000, 'é', [0.5, 1.5]));
    Later {
        table: [("a".into(), kinds), ("b".into(), vec![named.clone()])].into(),
        count: 7,
        rows: vec![
            LaterRow { added, renamed: 0.1, weight: Weight(3.0) },
            LaterRow { added: None, renamed: 0.2, weight: Weight(4.0) },
        ],
        kind: named,
    }
}

#[test]
fn every_kind_of_value_reads_back_by_name() {
    assert_eq!(by_name::read(&schema_of::<Later, LaterKind>(), &bytes_of(later())), Ok(later()));
}

#[test]
fn an_earlier_reader_skips_the_fields_and_variants_that_it_does_not_know() {
    let read = by_name::read(&schema_of::<Later, LaterKind>(), &bytes_of(later()));
    let rows = [0.1, 0.2].map(|value| EarlierRow { dropped: String::new(), value }).into();
    assert_eq!(read, Ok(Earlier { kind: EarlierKind::Unknown, rows, count: 7 }));
}

#[test]
fn a_later_reader_gives_absent_fields_their_defaults() {
    let rows = vec![EarlierRow { dropped: "gone".into(), value: 0.1 }];
    let stored = Earlier { kind: EarlierKind::Interval(1.0, 2.0), rows, count: 7 };
    let read = by_name::read(&schema_of::<Earlier, EarlierKind>(), &bytes_of(stored));
    let rows = vec![LaterRow { added: None, renamed: 0.1, weight: Weight(0.0) }];
    let kind = LaterKind::Interval(1.0, 2.0);
    assert_eq!(read, Ok(Later { table: BTreeMap::new(), count: 7, rows, kind }));
}

#[test]
fn a_type_may_widen_but_an_array_may_not_shrink() {
    let schema = schema_of::<(f32, u8, [u16; 2]), Status>();
    let bytes = bytes_of((0.5_f32, 200_u8, [1_u16, 2]));
    assert_eq!(by_name::read(&schema, &bytes), Ok((0.5_f64, Some(200_usize), vec![1_i64, 2])));
    assert!(by_name::read::<(f32, u8, [u16; 1])>(&schema, &bytes).is_err());
}

#[test]
fn a_schema_of_values_that_take_no_space_is_refused() {
    assert!(Schema::parse(br#"{"list": {"array": [1, "f64"]}}"#).is_some());
    for item in [r#"{"array": [0, "f64"]}"#, r#"{"tuple": []}"#, r#"{"struct": []}"#] {
        assert_eq!(Schema::parse(format!(r#"{{"list": {item}}}"#).as_bytes()), None);
    }
}

#[test]
fn every_struct_in_a_record_has_defaults_for_all_its_fields() {
    let mut paths = Vec::new();
    each_struct(&mut current_schema().unwrap(), "", &mut |path, _| paths.push(path.to_owned()));
    assert!(paths.contains(&".paths.moments".to_owned()));
    for emptied in paths {
        let mut schema = current_schema().unwrap();
        each_struct(&mut schema, "", &mut |path, fields| {
            if path == emptied {
                *fields = vec![("unheard_of".into(), Schema::Text)];
            }
        });
        let bytes = sample(&schema, 1, &mut Stream::from_seed(1));
        let read = by_name::read::<Record>(&schema, &bytes);
        assert!(read.is_ok(), "the type of record{emptied} needs #[serde(default)]");
    }
}

#[test]
fn every_field_of_format_1_is_still_read() {
    let schema = format1::schema().unwrap();
    by_name::read::<Record>(&schema, &sample(&schema, 1, &mut Stream::from_seed(1))).unwrap();
    let current = field_paths(current_schema().unwrap());
    for path in field_paths(schema) {
        assert!(current.contains(&path), "keep the name of record{path} with #[serde(rename)]");
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_record_reads_back_bit_for_bit_by_position_and_by_name(seed: u64, revision: u32) {
        let schema = current_schema().unwrap();
        let bytes = sample(&schema, 0, &mut Stream::from_seed(seed));
        let record = Record { revision, ..postcard::from_bytes(&bytes).unwrap() };
        let fit = encode("f", 3, &record, Vec::new()).unwrap();
        for decoder in [Decoder::ByPosition, Decoder::ByName(schema)] {
            let read = decoder.record(&fit).unwrap();
            prop_assert_eq!(read.revision, revision);
            prop_assert_eq!(&bytes_of(read), &bytes);
        }
    }

    #[test]
    fn a_cut_record_is_an_error_and_a_changed_one_never_panics(
        seed: u64,
        place: prop::sample::Index,
        noise: [u8; 10],
    ) {
        let schema = format1::schema().unwrap();
        let mut bytes = sample(&schema, 1, &mut Stream::from_seed(seed));
        let at = place.index(bytes.len());
        prop_assert!(by_name::read::<Record>(&schema, &bytes[..at]).is_err());
        bytes.splice(at..at, noise);
        let _ = by_name::read::<Record>(&schema, &bytes);
    }
}
