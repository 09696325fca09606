//! Running the binary and reading what it wrote.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use switchlab::extend::Stream;

/// A small study. Tests of errors count on its line numbers.
pub const STUDY: &str = r#"name = "study"
seed = 5
replications = 4

[model]
family = "diffusion"
states = 2

[simulate]
observations = 300

[simulate.truth]
drift = [[1, 0.5], [-1, 0]]
volatility = [[0.5, 0.5], [1.5, 1]]
correlation = [[[1, 0.3], [0.3, 1]], [[1, -0.2], [-0.2, 1]]]
rate = [[-0.05, 0.05], [0.1, -0.1]]

[methods.dem]
starts = 3

[methods.dmcmc]
chains = 2
warmup = 50
draws = 200
"#;

/// Evaluates the model that made the exact series `two-series`, and holds out the second half.
pub const TWO_SERIES_AT_THE_TRUTH: &str = "
    data.holdout = 200
    model = { family = 'regression', states = 2 }
    analysis.checks = true

    [methods.fixed.values]
    intercept = [[0.5, 0], [-1, 2]]
    volatility = [[1, 4], [2.5, 6]]
    correlation = [[[1, 0.3], [0.3, 1]], [[1, -0.4], [-0.4, 1]]]
    transition = [[0.95, 0.05], [0.1, 0.9]]";

/// A standard normal constant, and a variance that is inverted gamma with shape 3 and scale 2.
pub const UNIT_PRIOR: &str =
    "constant_mean = 0, constant_sd = 1, covariance_shape = 3, covariance_scale = 2";

/// The tables that must be the same byte for byte however the work was done.
const STABLE: [&str; 5] = ["estimates", "performance", "fits", "statistics", "scenarios"];

pub fn project_file(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A data file that may not be shipped, if `SWITCHLAB_DATA` says where those are.
pub fn restricted_file(name: &str) -> String {
    format!(
        "{}/{name}",
        std::env::var("SWITCHLAB_DATA").expect("set SWITCHLAB_DATA to run this test")
    )
}

fn exact_file(series: &str) -> String {
    project_file(&format!("tests/fixtures/exact/{series}.csv"))
}

/// The values of a single series of `tests/fixtures/exact`.
pub fn exact_series(series: &str) -> Vec<f64> {
    let text = fs::read_to_string(exact_file(series)).unwrap();
    text.lines().skip(1).map(|line| line.parse().unwrap()).collect()
}

pub struct Scratch(tempfile::TempDir);

pub struct Output {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no {text:?} in:\n{}", self.stdout);
        self
    }
}

impl From<std::process::Output> for Output {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Scratch {
    /// A folder that holds `study.toml`.
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        scratch.write("study.toml", STUDY);
        scratch
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Words are split at spaces; write a space within a word as `~`.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_switchlab"));
        command
            .args(line.split_whitespace().map(|word| word.replace('~', " ")))
            .current_dir(self.0.path());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap().into()
    }

    /// Runs the program from a shell, after such commands as `ulimit`.
    pub fn run_after(&self, commands: &str, line: &str) -> Output {
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            &format!("{commands}; exec \"$0\" {line}"),
            env!("CARGO_BIN_EXE_switchlab"),
        ]);
        shell.current_dir(self.path("")).output().unwrap().into()
    }

    /// The content of every file in a folder, at any depth.
    pub fn files(&self, folder: impl AsRef<Path>) -> BTreeMap<PathBuf, Vec<u8>> {
        let entries = fs::read_dir(self.path(folder)).unwrap().map(|entry| entry.unwrap().path());
        let within = |path: PathBuf| match path.is_dir() {
            true => self.files(path),
            false => BTreeMap::from([(path.clone(), fs::read(path).unwrap())]),
        };
        entries.flat_map(within).collect()
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Output {
        self.run(line).expect(0)
    }

    /// Runs an experiment of the project into the folder `out`.
    #[track_caller]
    pub fn shipped(&self, experiment: &str, options: &str) -> Output {
        let file = project_file(&format!("experiments/{experiment}.toml")).replace(' ', "~");
        self.ok(&format!("run {file} --out out {options}"))
    }

    /// Fits columns of numbers, with these tables after `[data]`, into the folder `out`.
    pub fn fit(&self, out: &str, columns: &[Vec<f64>], tables: &str) -> Output {
        self.fit_into(out, columns, &format!("[data]\nfile = 'y.csv'\n{tables}"))
    }

    /// Fits columns of numbers, with these lines after `data.file`, into the folder named out.
    pub fn fit_columns(&self, columns: &[Vec<f64>], experiment: &str) -> Output {
        self.fit_into("out", columns, &format!("data.file = 'y.csv'\n{experiment}"))
    }

    /// Writes columns of numbers to `y.csv`.
    pub fn write_columns(&self, columns: &[Vec<f64>]) {
        let header: Vec<String> = (0..columns.len()).map(|i| format!("y{i}")).collect();
        let row = |t: usize| {
            columns.iter().map(|column| column[t].to_string()).collect::<Vec<_>>().join(",")
        };
        let rows: Vec<String> = (0..columns[0].len()).map(row).collect();
        self.write("y.csv", format!("{}\n{}\n", header.join(","), rows.join("\n")));
    }

    fn fit_into(&self, out: &str, columns: &[Vec<f64>], experiment: &str) -> Output {
        self.write_columns(columns);
        self.write("fit.toml", experiment);
        self.run(&format!("run fit.toml --out {out}"))
    }

    /// Fits a series of `tests/fixtures/exact`, with these lines after `data.file`, into `out`.
    #[track_caller]
    pub fn fit_exact(&self, series: &str, experiment: &str) {
        fs::copy(exact_file(series), self.path("series.csv")).unwrap();
        self.write("exact.toml", format!("data.file = 'series.csv'\n{experiment}"));
        self.ok("run exact.toml --out out");
    }

    /// The one row of a statistic in the folder `out`.
    #[track_caller]
    pub fn statistic(&self, name: &str) -> Row {
        self.table("out/statistics").row("statistic", name)
    }

    pub fn table(&self, name: &str) -> Table {
        let reader =
            SerializedFileReader::new(File::open(self.path(format!("{name}.parquet"))).unwrap())
                .unwrap();
        Table(
            reader
                .get_row_iter(None)
                .unwrap()
                .map(|row| Row(row.unwrap().into_columns().into_iter().collect()))
                .collect(),
        )
    }

    pub fn status(&self, folder: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("status {folder} --format json")).stdout).unwrap()
    }

    /// How many fits a folder has; none before it exists.
    pub fn done(&self, folder: &str) -> u64 {
        let exists = self.path(folder.replace('~', " ")).join("manifest.json").exists();
        if exists { self.status(folder)["done"].as_u64().unwrap() } else { 0 }
    }

    #[track_caller]
    pub fn assert_same_results(&self, one: &str, other: &str) {
        for table in STABLE {
            let [a, b] = [one, other]
                .map(|folder| fs::read(self.path(format!("{folder}/{table}.parquet"))).unwrap());
            assert!(a == b, "{table}.parquet differs between {one} and {other}");
        }
    }
}

/// Waits for something that must happen. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Sends a signal, like `TERM`, to some processes at once.
pub fn signal(name: &str, processes: &str) {
    Command::new("sh").args(["-c", &format!("kill -s {name} {processes}")]).status().unwrap();
}

pub fn noise(count: usize, seed: u64) -> Vec<f64> {
    let mut stream = Stream::from_seed(seed);
    (0..count).map(|_| stream.normal()).collect()
}

/// Noise whose volatility is 1 and 3 in turn, for 25 observations each.
pub fn regimes(count: usize, seed: u64) -> Vec<f64> {
    noise(count, seed).iter().enumerate().map(|(t, z)| z * [1.0, 3.0][t / 25 % 2]).collect()
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance} of {expected}"
    );
}

/// A right Monte Carlo estimate is more than five of its standard errors off once in two million
/// seeds, or once in 80,000 if the error is itself estimated from 40 replications.
#[track_caller]
pub fn assert_within_monte_carlo_error(actual: f64, expected: f64, standard_error: f64) {
    assert_near(actual, expected, 5.0 * standard_error);
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Compares the mean of independent replications with its exact value. The bound on the standard
/// error keeps noisy replications from passing by their noise alone.
#[track_caller]
pub fn assert_mean_is(replications: &[f64], expected: f64, max_standard_error: f64) {
    assert!(replications.len() >= 40, "too few replications to estimate their error");
    let centre = mean(replications);
    let squares = Vec::from_iter(replications.iter().map(|x| (x - centre) * (x - centre)));
    let standard_error = (mean(&squares) / (replications.len() - 1) as f64).sqrt();
    assert!(standard_error < max_standard_error, "the standard error is {standard_error}");
    assert_within_monte_carlo_error(centre, expected, standard_error);
}

#[derive(Clone, Debug, PartialEq)]
pub struct Row(pub BTreeMap<String, Field>);

#[derive(Clone, Debug, PartialEq)]
pub struct Table(pub Vec<Row>);

impl Row {
    pub fn get(&self, column: &str) -> Option<f64> {
        match self.0[column] {
            Field::Double(value) => Some(value),
            Field::Long(value) => Some(value as f64),
            Field::Null => None,
            ref other => panic!("{column} is {other:?}"),
        }
    }

    #[track_caller]
    pub fn number(&self, column: &str) -> f64 {
        self.get(column).unwrap_or_else(|| panic!("{column} is null in {self:?}"))
    }

    pub fn text(&self, column: &str) -> String {
        match &self.0[column] {
            Field::Str(text) => text.clone(),
            other => other.to_string(),
        }
    }
}

impl Table {
    pub fn having(&self, column: &str, value: &str) -> Self {
        Self(self.0.iter().filter(|row| row.text(column) == value).cloned().collect())
    }

    /// The one row with this value.
    #[track_caller]
    pub fn row(&self, column: &str, value: &str) -> Row {
        let [row] = self
            .having(column, value)
            .0
            .try_into()
            .unwrap_or_else(|rows: Vec<Row>| panic!("{} rows have {value}", rows.len()));
        row
    }

    pub fn numbers(&self, column: &str) -> Vec<f64> {
        assert!(!self.0.is_empty());
        self.0.iter().map(|row| row.number(column)).collect()
    }

    /// What is undefined must be null.
    #[track_caller]
    pub fn assert_finite(&self) {
        let mut fields = self.0.iter().flat_map(|row| row.0.values());
        assert!(fields.all(|field| !matches!(field, Field::Double(value) if !value.is_finite())));
    }
}
