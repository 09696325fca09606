//! Reading values that were written from other types than today's.
//!
//! Postcard stores neither names nor types. With the writer's [`Schema`] beside them, its bytes are
//! presented to serde as a self-describing format. Serde's derived code then matches fields and
//! variants by name, skips the unknown fields and gives the absent ones their defaults.

use postcard::{Error, Result};
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeSeed, Deserializer, IntoDeserializer, Visitor};
use serde::{Deserialize, forward_to_deserialize_any};

use super::schema::Schema;

type Input<'de> = postcard::Deserializer<'de, postcard::de_flavors::Slice<'de>>;

/// The value at the start of `bytes`, which were written with this schema.
pub fn read<'de, T: Deserialize<'de>>(schema: &Schema, bytes: &'de [u8]) -> Result<T> {
    T::deserialize(Value { schema, input: &mut Input::from_bytes(bytes) })
}

/// The next value of the input.
struct Value<'a, 'de> {
    schema: &'a Schema,
    input: &'a mut Input<'de>,
}

impl<'de> Deserializer<'de> for Value<'_, 'de> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let input = self.input;
        match self.schema {
            Schema::Bool => input.deserialize_bool(visitor),
            Schema::U8 => input.deserialize_u8(visitor),
            Schema::I8 => input.deserialize_i8(visitor),
            Schema::Unsigned => input.deserialize_u64(visitor),
            Schema::Signed => input.deserialize_i64(visitor),
            Schema::F32 => input.deserialize_f32(visitor),
            Schema::F64 => input.deserialize_f64(visitor),
            Schema::Text => input.deserialize_str(visitor),
            Schema::Option(schema) => match bool::deserialize(&mut *input)? {
                true => visitor.visit_some(Value { schema, input }),
                false => visitor.visit_none(),
            },
            Schema::List(item) => {
                let length = usize::deserialize(&mut *input)?;
                visit_items(std::iter::repeat_n(&**item, length), input, visitor)
            }
            Schema::Array(length, item) => {
                visit_items(std::iter::repeat_n(&**item, *length), input, visitor)
            }
            Schema::Tuple(items) => visit_items(items.iter(), input, visitor),
            Schema::Map(key, value) => {
                let remaining = usize::deserialize(&mut *input)?;
                visitor.visit_map(Entries { key, value, remaining, input })
            }
            Schema::Struct(fields) => visitor.visit_map(Fields { remaining: fields, input }),
            Schema::Enum(variants) => {
                let number = usize::deserialize(&mut *input)?;
                let (name, content) = variants.get(number).ok_or(Error::DeserializeBadEnum)?;
                visitor.visit_enum(Variant { name, content: content.as_ref(), input })
            }
        }
    }

    /// A field that has become optional reads its old values as present.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.schema {
            Schema::Option(_) => self.deserialize_any(visitor),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn is_human_readable(&self) -> bool {
        false
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct map struct enum identifier ignored_any
    }
}

fn visit_items<'a, 'de, V: Visitor<'de>>(
    schemas: impl ExactSizeIterator<Item = &'a Schema>,
    input: &'a mut Input<'de>,
    visitor: V,
) -> Result<V::Value> {
    let mut items = Items { remaining: schemas, input };
    let value = visitor.visit_seq(&mut items)?;
    // An array that has become shorter would leave its last items to be read as the next field.
    if items.remaining.len() == 0 { Ok(value) } else { Err(Error::DeserializeBadEncoding) }
}

/// The items of a list, an array or a tuple.
struct Items<'a, 'de, I> {
    remaining: I,
    input: &'a mut Input<'de>,
}

impl<'a, 'de, I: ExactSizeIterator<Item = &'a Schema>> de::SeqAccess<'de> for Items<'a, 'de, I> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let Some(schema) = self.remaining.next() else { return Ok(None) };
        seed.deserialize(Value { schema, input: self.input }).map(Some)
    }

    /// Serde reserves at most a megabyte on this word, so a wrong length does no harm.
    fn size_hint(&self) -> Option<usize> {
        Some(self.remaining.len())
    }
}

/// The fields of a struct. Their names come from the schema, and their values from the input.
struct Fields<'a, 'de> {
    remaining: &'a [(String, Schema)],
    input: &'a mut Input<'de>,
}

impl<'de> de::MapAccess<'de> for Fields<'_, 'de> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let Some((name, _)) = self.remaining.first() else { return Ok(None) };
        seed.deserialize(StrDeserializer::new(name)).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        let (_, schema) = self.remaining.split_off_first().ok_or(Error::DeserializeBadEncoding)?;
        seed.deserialize(Value { schema, input: self.input })
    }
}

/// The entries of a map.
struct Entries<'a, 'de> {
    key: &'a Schema,
    value: &'a Schema,
    remaining: usize,
    input: &'a mut Input<'de>,
}

impl<'de> de::MapAccess<'de> for Entries<'_, 'de> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let Some(remaining) = self.remaining.checked_sub(1) else { return Ok(None) };
        self.remaining = remaining;
        seed.deserialize(Value { schema: self.key, input: self.input }).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        seed.deserialize(Value { schema: self.value, input: self.input })
    }
}

/// The variant of an enum whose number has just been read.
struct Variant<'a, 'de> {
    name: &'a str,
    content: Option<&'a Schema>,
    input: &'a mut Input<'de>,
}

impl<'de> de::EnumAccess<'de> for Variant<'_, 'de> {
    type Error = Error;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self)> {
        Ok((seed.deserialize(StrDeserializer::new(self.name))?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_, 'de> {
    type Error = Error;

    /// An unknown variant that is read as `#[serde(other)]` may have content to skip.
    fn unit_variant(self) -> Result<()> {
        self.newtype_variant::<de::IgnoredAny>().map(drop)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value> {
        match self.content {
            Some(schema) => seed.deserialize(Value { schema, input: self.input }),
            None => seed.deserialize(().into_deserializer()),
        }
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.struct_variant(&[], visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Result<V::Value> {
        let schema = self.content.ok_or(Error::DeserializeBadEnum)?;
        Value { schema, input: self.input }.deserialize_any(visitor)
    }
}
