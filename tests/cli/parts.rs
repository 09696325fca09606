//! Editing parts by the description in `docs/results.md`, to stand in for other releases.

use std::fs;

use crate::harness::Scratch;

pub struct Part {
    pub schema: serde_json::Value,
    pub fits: Vec<StoredFit>,
}

pub struct StoredFit {
    /// The fingerprint, the replication and the status.
    identity: (String, u64, u32),
    pub revision: u32,
    pub record: Vec<u8>,
}

fn take_frame<'a>(bytes: &mut &'a [u8]) -> &'a [u8] {
    let framing = bytes.split_off(..8).unwrap();
    let length = u32::from_le_bytes(*framing.first_chunk().unwrap());
    bytes.split_off(..length as usize).unwrap()
}

fn frame(content: &[u8]) -> Vec<u8> {
    let length = content.len() as u32;
    [&length.to_le_bytes(), &crc32fast::hash(content).to_le_bytes(), content].concat()
}

/// Edits every part of a folder, and gives it the right checksums again.
pub fn rewrite_parts(scratch: &Scratch, folder: &str, mut edit: impl FnMut(&mut Part)) {
    for entry in fs::read_dir(scratch.path(folder).join("parts")).unwrap() {
        let path = entry.unwrap().path();
        let bytes = fs::read(&path).unwrap();
        let (header, mut frames) = bytes.split_at(16);
        let schema = serde_json::from_slice(take_frame(&mut frames)).unwrap();
        let mut part = Part { schema, fits: Vec::new() };
        while !frames.is_empty() {
            let ((identity, revision), record) =
                postcard::take_from_bytes(take_frame(&mut frames)).unwrap();
            part.fits.push(StoredFit { identity, revision, record: record.to_vec() });
        }

        edit(&mut part);
        let mut edited = [header, &frame(part.schema.to_string().as_bytes())].concat();
        for fit in part.fits {
            let key = postcard::to_stdvec(&(fit.identity, fit.revision)).unwrap();
            edited.extend(frame(&[key, fit.record].concat()));
        }
        fs::write(path, edited).unwrap();
    }
}
