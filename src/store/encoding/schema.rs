//! The schema of a stored record: the names and types of its fields, at every depth.
//!
//! Each part holds its schema once, as JSON, and its fits hold only values. The schema is traced
//! from the types' own `Deserialize`, so it cannot fall out of step with them.

use serde::{Deserialize, Serialize};
use serde_reflection::{ContainerFormat, Format, Named, Registry, Tracer, VariantFormat};

/// The type of a value, in as much detail as reading or skipping its postcard encoding takes.
///
/// A reader cannot skip a kind of value that it does not know, so this list is part of the format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Schema {
    Bool,
    U8,
    I8,
    /// An unsigned integer of 16 to 64 bits. All have the same variable-length encoding.
    Unsigned,
    /// A signed integer of 16 to 64 bits.
    Signed,
    F32,
    F64,
    Text,
    Option(Box<Self>),
    List(Box<Self>),
    /// A fixed number of values of one type.
    Array(usize, Box<Self>),
    Tuple(Vec<Self>),
    /// The types of the keys and of the values.
    Map(Box<Self>, Box<Self>),
    Struct(Vec<(String, Self)>),
    /// The variants in the order of their numbers, each with the type of its content if it has any.
    Enum(Vec<(String, Option<Self>)>),
}

impl Schema {
    /// The schema of `T`. The tracer must already have seen each enum that `T` holds, since one
    /// pass over `T` meets only one variant.
    pub fn trace<T: Deserialize<'static>>(mut tracer: Tracer) -> Result<Self, String> {
        let (format, _) = tracer.trace_simple_type::<T>().map_err(|cause| cause.to_string())?;
        let registry = tracer.registry().map_err(|cause| cause.to_string())?;
        let schema = Types(registry).resolve(&format).filter(Self::takes_space);
        schema.ok_or_else(|| "a stored type is empty, or is a 128-bit integer".into())
    }

    /// The JSON parser's limit on nesting also bounds the recursion of all that uses the schema.
    pub fn parse(json: &[u8]) -> Option<Self> {
        serde_json::from_slice(json).ok().filter(Self::takes_space)
    }

    /// Whether every value, at every depth, takes at least a byte. Then a wrong length runs into
    /// the end of the fit, where a list of empty values would keep the reader busy for ever.
    fn takes_space(&self) -> bool {
        match self {
            Self::Bool | Self::U8 | Self::I8 | Self::Unsigned | Self::Signed => true,
            Self::F32 | Self::F64 | Self::Text => true,
            Self::Option(item) | Self::List(item) => item.takes_space(),
            Self::Array(length, item) => *length > 0 && item.takes_space(),
            Self::Tuple(items) => !items.is_empty() && items.iter().all(Self::takes_space),
            Self::Map(key, value) => key.takes_space() && value.takes_space(),
            Self::Struct(fields) => {
                !fields.is_empty() && fields.iter().all(|(_, field)| field.takes_space())
            }
            Self::Enum(variants) => {
                variants.iter().flat_map(|(_, content)| content).all(Self::takes_space)
            }
        }
    }
}

/// The traced structs and enums, by their names in Rust. Those names are not stored.
struct Types(Registry);

impl Types {
    fn resolve(&self, format: &Format) -> Option<Schema> {
        let boxed = |format| self.resolve(format).map(Box::new);
        Some(match format {
            Format::TypeName(name) => self.container(self.0.get(name)?)?,
            Format::Bool => Schema::Bool,
            Format::U8 => Schema::U8,
            Format::I8 => Schema::I8,
            Format::U16 | Format::U32 | Format::U64 => Schema::Unsigned,
            Format::I16 | Format::I32 | Format::I64 => Schema::Signed,
            Format::F32 => Schema::F32,
            Format::F64 => Schema::F64,
            Format::Char | Format::Str => Schema::Text,
            Format::Bytes => Schema::List(Box::new(Schema::U8)),
            Format::Option(item) => Schema::Option(boxed(item)?),
            Format::Seq(item) => Schema::List(boxed(item)?),
            Format::TupleArray { content, size } => Schema::Array(*size, boxed(content)?),
            Format::Tuple(items) => self.tuple(items)?,
            Format::Map { key, value } => Schema::Map(boxed(key)?, boxed(value)?),
            Format::Unit | Format::I128 | Format::U128 | Format::Variable(_) => return None,
        })
    }

    fn container(&self, container: &ContainerFormat) -> Option<Schema> {
        match container {
            ContainerFormat::UnitStruct => None,
            ContainerFormat::NewTypeStruct(content) => self.resolve(content),
            ContainerFormat::TupleStruct(items) => self.tuple(items),
            ContainerFormat::Struct(fields) => self.fields(fields),
            ContainerFormat::Enum(variants) => {
                let variants = variants.values().map(|variant| self.variant(variant));
                variants.collect::<Option<_>>().map(Schema::Enum)
            }
        }
    }

    fn variant(&self, variant: &Named<VariantFormat>) -> Option<(String, Option<Schema>)> {
        let content = match &variant.value {
            VariantFormat::Unit => None,
            VariantFormat::NewType(content) => Some(self.resolve(content)?),
            VariantFormat::Tuple(items) => Some(self.tuple(items)?),
            VariantFormat::Struct(fields) => Some(self.fields(fields)?),
            VariantFormat::Variable(_) => return None,
        };
        Some((variant.name.clone(), content))
    }

    fn tuple(&self, items: &[Format]) -> Option<Schema> {
        items.iter().map(|item| self.resolve(item)).collect::<Option<_>>().map(Schema::Tuple)
    }

    fn fields(&self, fields: &[Named<Format>]) -> Option<Schema> {
        let named = |field: &Named<Format>| Some((field.name.clone(), self.resolve(&field.value)?));
        fields.iter().map(named).collect::<Option<_>>().map(Schema::Struct)
    }
}
