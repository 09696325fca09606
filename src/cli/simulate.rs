//! The command `simulate`: one replication's data as CSV.

use super::arguments::Simulate;
use super::terminal::print;
use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Replication};
use crate::model::Control;
use crate::store::authorship::OutputFile;

pub fn simulate(arguments: &Simulate, catalogue: &Catalogue) -> Result<()> {
    let experiment = arguments.source.load(catalogue, false)?;
    if experiment.data_file.is_some() {
        return Err(Error::input(arguments.source.file.display(), "there is no [simulate] table"));
    }
    let scenario = experiment.scenario(arguments.which.scenario.as_deref())?;
    let out = arguments.out.as_deref().map(OutputFile::look_at).transpose()?;
    let number = arguments.which.replication;
    let regressors = scenario.methods.iter().flat_map(|method| method.regressors.clone());
    let reply = scenario.generator().and_then(|own| own.ask(number, &Control::default()));
    let replication = scenario.replication(number, &Vec::from_iter(regressors), reply.as_deref());
    let replication = replication.map_err(|cause| Error::Incomplete(cause.to_string()))?;
    if arguments.states && replication.path.is_empty() {
        return Err(Error::input("--states", "these data come without their true states"));
    }
    let text = as_csv(&replication, arguments.states);
    match out {
        Some(file) => file.write(text.as_bytes()),
        None => print(text),
    }
}

fn quoted(name: &str) -> String {
    match name.contains([',', '"', '\n', '\r']) {
        true => format!("\"{}\"", name.replace('"', "\"\"")),
        false => name.to_owned(),
    }
}

/// Each row has the time at which it ends, and digits enough to read back the same bits.
fn as_csv(replication: &Replication, with_states: bool) -> String {
    let data = replication.data.whole();
    let mut header = vec!["time".to_owned()];
    header.extend(data.names.iter().map(|name| quoted(name)));
    header.extend(data.regressors.iter().map(|(name, _)| quoted(name)));
    header.extend(with_states.then(|| "state".to_owned()));
    header.extend(data.sequences.as_ref().map(|_| "sequence".to_owned()));
    let mut text = header.join(",") + "\n";
    let mut time = 0.0;
    for (t, row) in data.values().rows().into_iter().enumerate() {
        let position = data.position(t);
        time = match data.intervals {
            Some(_) if position == 0 => data.interval(t),
            Some(_) => time + data.interval(t),
            None => (position + 1) as f64 * data.step(),
        };
        let regressors = data.regressors.iter().map(|(_, values)| &values[t]);
        let mut cells = vec![time.to_string()];
        cells.extend(row.iter().chain(regressors).map(|value| format!("{value:?}")));
        if with_states {
            let state = replication.path.get(t).copied().flatten();
            cells.push(state.map_or(String::new(), |state| (state + 1).to_string()));
        }
        cells.extend(data.sequences.as_ref().and_then(|own| own.name(own.locate(t).0)).map(quoted));
        text += &(cells.join(",") + "\n");
    }
    text
}
