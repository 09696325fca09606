//! Trying a file operation again, since network file systems and virus scanners fail for a moment.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::Duration;

/// The milliseconds between attempts.
const PAUSES: [u64; 6] = [5, 25, 100, 300, 800, 2000];

/// Systems name their passing errors in too many ways to list, so these are the lasting ones.
fn is_lasting(error: &io::Error) -> bool {
    use ErrorKind::*;
    error.raw_os_error().is_none()
        || matches!(
            error.kind(),
            NotFound
                | AlreadyExists
                | StorageFull
                | QuotaExceeded
                | FileTooLarge
                | ReadOnlyFilesystem
                | IsADirectory
                | NotADirectory
                | InvalidInput
                | InvalidFilename
                | Unsupported
        )
}

/// Repeats an operation for up to three seconds, until it succeeds or fails for a lasting reason.
pub fn retrying<T>(mut operation: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    for pause in PAUSES {
        match operation() {
            Err(error) if !is_lasting(&error) => std::thread::sleep(Duration::from_millis(pause)),
            outcome => return outcome,
        }
    }
    operation()
}

/// The content of a file. A pipe is read only once, since a second attempt would miss its start.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    match fs::metadata(path) {
        Ok(file) if !file.is_file() => fs::read(path),
        _ => retrying(|| fs::read(path)),
    }
}

/// Unlike `Path::is_file`, this does not take a passing error for a no.
pub fn is_file(path: &Path) -> bool {
    retrying(|| fs::metadata(path)).is_ok_and(|entry| entry.is_file())
}

/// Makes a file's content survive a power cut, on the file systems that can.
pub fn sync(file: &File) -> io::Result<()> {
    // Windows says "incorrect function" or "not supported", and macOS has a code of its own.
    let codes: &[i32] = if cfg!(windows) {
        &[1, 50]
    } else if cfg!(target_os = "macos") {
        &[25, 45]
    } else {
        &[]
    };
    let is_unsupported = |error: &io::Error| {
        matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
            || error.raw_os_error().is_some_and(|code| codes.contains(&code))
    };
    file.sync_all().or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

/// An open file whose every read, write and seek is retried.
#[derive(Debug)]
pub struct Patient(pub File);

impl Read for Patient {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        retrying(|| self.0.read(bytes))
    }
}

impl Write for Patient {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        retrying(|| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Seek for Patient {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        retrying(|| self.0.seek(to))
    }
}
