//! The keys of `[analysis]` that say how every estimate is summarised.

use crate::diagnostics::{Level, Windows};
use crate::error::Result;
use crate::settings::Section;

pub fn read_level(analysis: &Section) -> Result<Level> {
    let level = analysis.or("level", Level::default().0)?;
    if !(0.01..=0.9999).contains(&level) {
        return Err(analysis.error("level", "must be a share from 0.01 to 0.9999, such as 0.9"));
    }
    Ok(Level(level))
}

pub fn read_windows(analysis: &Section) -> Result<Windows> {
    let [bartlett, parzen] = analysis.subset("inefficiency", ["bartlett", "parzen"], [false; 2])?;
    Ok(Windows { bartlett, bartlett_lags: analysis.optional("bartlett_lags")?, parzen })
}
