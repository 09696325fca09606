//! A reader or a writer that keeps the length and the CRC-32 of what passes through it.

use std::io::{self, Read, Write};

pub struct Checksummed<T> {
    inner: T,
    hasher: crc32fast::Hasher,
    pub length: usize,
}

impl<T> Checksummed<T> {
    pub fn new(inner: T) -> Self {
        Self { inner, hasher: crc32fast::Hasher::new(), length: 0 }
    }

    pub fn checksum(&self) -> u32 {
        self.hasher.clone().finalize()
    }

    fn count(&mut self, bytes: &[u8]) -> usize {
        self.hasher.update(bytes);
        self.length += bytes.len();
        bytes.len()
    }
}

impl<T: Read> Read for Checksummed<T> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.inner.read(bytes).map(|count| self.count(&bytes[..count]))
    }
}

impl<T: Write> Write for Checksummed<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner.write(bytes).map(|count| self.count(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
