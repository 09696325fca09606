//! Standard output, standard error and signals.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use console::Term;
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::{consts, flag};

use super::arguments::Place;
use crate::error::{Error, Result};
use crate::report::Report;
use crate::report::numbers::duration;
use crate::runner::Watcher;

#[cfg(unix)]
const SIGNALS: [i32; 3] = [consts::SIGINT, consts::SIGTERM, consts::SIGUSR1];
#[cfg(not(unix))]
const SIGNALS: [i32; 2] = [consts::SIGINT, consts::SIGTERM];
/// The bar has this many positions, so that it also moves within one long fit.
const POSITIONS: f64 = 1e6;
/// Without a terminal, progress is a line this often.
const LOG_EVERY: Duration = Duration::from_secs(60);
/// The fewest columns in which a row name and an interval still stand side by side.
const NARROWEST: usize = 60;

/// The width that `--width` has asked for.
static WIDTH: OnceLock<usize> = OnceLock::new();

/// Prints to standard output. A reader that has gone away, like `head`, is no error.
pub fn print(text: impl Display) -> Result<()> {
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    match write!(out, "{text}").and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Incomplete(format!("cannot print: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn set_width(columns: usize) {
    let _ = WIDTH.set(columns);
}

fn width_of(stream: &Term) -> Option<usize> {
    let of_variable = || std::env::var("COLUMNS").ok()?.parse().ok();
    let of_window = || stream.size_checked().map(|(_, columns)| usize::from(columns));
    let measured = || of_window().or_else(of_variable).unwrap_or(80).max(NARROWEST);
    WIDTH.get().copied().or_else(|| stream.is_term().then(measured))
}

/// The columns that standard output has, unless it is a pipe or a file.
pub fn width() -> Option<usize> {
    width_of(&Term::stdout())
}

pub fn print_report(report: &Report) -> Result<()> {
    print(report.within(width().unwrap_or(usize::MAX)))
}

/// Prints a line to standard error, if that is still there. A path is never cut, so that it can be copied.
pub fn tell(text: impl Display) {
    let mut text = text.to_string();
    if let Some(columns) = width_of(&Term::stderr()) {
        let options = textwrap::Options::new(columns).break_words(false);
        text = textwrap::fill(&text, options.word_splitter(textwrap::WordSplitter::NoHyphenation));
    }
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn warn(text: impl Display) {
    tell(format!("warning: {text}"));
}

/// Shows a run's progress, and stops it on a signal or by the clock.
pub struct Terminal {
    pub wants_detail: bool,
    quiet: bool,
    started: Instant,
    time_limit: Option<Duration>,
    signal: Arc<AtomicUsize>,
    /// While no finished fit is unsaved, a signal ends the process on the spot.
    may_exit: Arc<AtomicBool>,
    bar: ProgressBar,
    fits: usize,
    began: Instant,
    last_line: Instant,
}

impl Terminal {
    pub fn new(place: &Place, time_limit: Option<Duration>) -> Result<Self> {
        let signal = Arc::new(AtomicUsize::new(0));
        let may_exit = Arc::new(AtomicBool::new(true));
        for number in SIGNALS {
            flag::register_conditional_shutdown(number, 128 + number, may_exit.clone())
                .and_then(|_| flag::register_usize(number, signal.clone(), number as usize))
                .map_err(|cause| Error::Incomplete(format!("cannot handle signals: {cause}")))?;
        }
        let now = Instant::now();
        Ok(Self {
            wants_detail: place.detail,
            quiet: place.quiet,
            started: now,
            time_limit,
            signal,
            may_exit,
            bar: ProgressBar::hidden(),
            fits: 0,
            began: now,
            last_line: now,
        })
    }

    pub fn note(&self, text: impl Display) {
        if !self.quiet {
            tell(text);
        }
    }

    /// The signal that asked the run to stop.
    pub fn signal(&self) -> Option<u8> {
        Some(self.signal.load(Ordering::SeqCst) as u8).filter(|&number| number > 0)
    }
}

impl Watcher for Terminal {
    fn begin(&mut self, fits: usize) {
        self.may_exit.store(false, Ordering::SeqCst);
        (self.fits, self.began) = (fits, Instant::now());
        if !self.quiet {
            let style =
                ProgressStyle::with_template("{bar:24} {wide_msg}").expect("the template is valid");
            self.bar = ProgressBar::new(POSITIONS as u64).with_style(style);
        }
    }

    fn progress(&mut self, fits: f64) {
        let share = (fits / self.fits as f64).min(1.0);
        let left = self.began.elapsed().as_secs_f64() * (1.0 - share) / share;
        // A search may go on beyond its plan, and nothing tells for how long.
        let left = if share > 0.999 {
            ", finishing".into()
        } else if share > 0.0 {
            format!(", about {} left", duration(left.ceil().max(1.0)))
        } else {
            String::new()
        };
        let message = format!("{} of {} fits{left}", fits as usize, self.fits);
        if !std::io::stderr().is_terminal() && self.last_line.elapsed() >= LOG_EVERY {
            self.last_line = Instant::now();
            self.note(&message);
        }
        self.bar.set_position((share * POSITIONS) as u64);
        self.bar.set_message(message);
    }

    fn end(&mut self) {
        self.bar.finish_and_clear();
        self.may_exit.store(true, Ordering::SeqCst);
    }

    fn wants_to_stop(&mut self) -> bool {
        self.signal().is_some()
            || self.time_limit.is_some_and(|limit| self.started.elapsed() >= limit)
    }

    fn warn(&mut self, message: String) {
        warn(message);
    }
}
