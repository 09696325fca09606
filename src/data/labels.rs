//! The labels of a data set's rows.

use std::fmt;
use std::ops::{Index, Range};
use std::sync::Arc;

use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A list of texts that lie back to back, and that copies and parts of it share. A million strings would
/// take twice the memory, and that again in every table that has them. It is stored as a plain list.
#[derive(Clone, Default)]
pub struct Labels {
    all: Arc<Texts>,
    own: Range<usize>,
}

#[derive(Default)]
struct Texts {
    text: String,
    ends: Vec<usize>,
}

impl Labels {
    pub fn len(&self) -> usize {
        self.own.len()
    }

    pub fn get(&self, row: usize) -> Option<&str> {
        (row < self.len()).then(|| &self[row])
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.len()).map(|row| &self[row])
    }

    /// Those of these rows that there are.
    pub fn of_rows(&self, rows: Range<usize>) -> Self {
        let [start, end] = [rows.start, rows.end].map(|row| self.own.start + row.min(self.len()));
        Self { all: self.all.clone(), own: start..end }
    }

    /// All but the first few.
    pub fn after(&self, count: usize) -> Self {
        self.of_rows(count..usize::MAX)
    }
}

impl Index<usize> for Labels {
    type Output = str;

    fn index(&self, row: usize) -> &str {
        let Texts { text, ends } = &*self.all;
        let end = ends[self.own.clone()][row];
        &text[(self.own.start + row).checked_sub(1).map_or(0, |before| ends[before])..end]
    }
}

impl<T: AsRef<str>> FromIterator<T> for Labels {
    fn from_iter<I: IntoIterator<Item = T>>(labels: I) -> Self {
        let mut all = Texts::default();
        for label in labels {
            all.text.push_str(label.as_ref());
            all.ends.push(all.text.len());
        }
        Self { own: 0..all.ends.len(), all: Arc::new(all) }
    }
}

impl PartialEq for Labels {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl fmt::Debug for Labels {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_list().entries(self.iter()).finish()
    }
}

impl Serialize for Labels {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Labels {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct OneByOne;

        impl<'de> Visitor<'de> for OneByOne {
            type Value = Labels;

            fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str("a list of texts")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Labels, A::Error> {
                std::iter::from_fn(|| list.next_element::<String>().transpose()).collect()
            }
        }

        deserializer.deserialize_seq(OneByOne)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_is_stored_as_the_plain_list_of_its_texts() {
        let part = Labels::from_iter(["a", "", "é1", "dd", "e"]).after(1).of_rows(0..3);
        let bytes = postcard::to_stdvec(&part).unwrap();
        assert_eq!(bytes, postcard::to_stdvec(&vec!["", "é1", "dd"]).unwrap());
        assert_eq!(postcard::from_bytes::<Labels>(&bytes).unwrap(), part);
        assert_eq!((part.get(2), part.get(3), part.after(9).len()), (Some("dd"), None, 0));
    }
}
