//! Every vector kernel on a short series and a long one: `cargo bench --features bench`.
//! `SWITCHLAB_SIMD` caps the vector level.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use ndarray::Array2;
use switchlab::FitOptions;
use switchlab::extend::{Dataset, Stream};
use switchlab::internals::{
    Filter, NormalDensities, ProductSums, Slot, Table, TransitionMatrix, diagnostics, oracle,
    with_likelihood,
};

const LENGTHS: [usize; 2] = [100, 2500];

/// Times `work` under the name `group/kernel/length`.
fn time<T>(
    criterion: &mut Criterion,
    [group, kernel]: [&str; 2],
    length: usize,
    mut work: impl FnMut() -> T,
) {
    let mut group = criterion.benchmark_group(group);
    group.throughput(Throughput::Elements(length as u64));
    group.bench_function(BenchmarkId::new(kernel, length), |bench| bench.iter(&mut work));
}

/// A filter that has been run on some log densities.
struct Filtered {
    filter: Filter,
    densities: Table,
    transition: TransitionMatrix,
    initial: Vec<f64>,
}

impl Filtered {
    fn new(densities: &Array2<f64>, staying: f64) -> Self {
        let (length, states) = densities.dim();
        let mut filter = Filter::new(length, states);
        for ((t, k), &density) in densities.indexed_iter() {
            let slot = filter.slot(t);
            filter.log_densities()[(slot, k)] = density;
        }
        let mut filtered = Self {
            densities: filter.log_densities().clone(),
            filter,
            transition: TransitionMatrix::with_staying(states, staying),
            initial: vec![1.0 / states as f64; states],
        };
        filtered.run();
        filtered
    }

    fn run(&mut self) -> f64 {
        self.filter.run_on(Some(&self.densities), &self.transition, &self.initial)
    }
}

/// The kernels of a Gibbs sweep and of an EM step, with three states and two series.
fn sweep(criterion: &mut Criterion) {
    let mut stream = Stream::from_seed(1);
    for length in LENGTHS {
        let mut rows = Table::zeros(length, 3);
        for slot in (0..length).map(Slot::in_sequence) {
            (0..3).for_each(|j| rows[(slot, j)] = if j == 0 { 1.0 } else { stream.normal() });
        }
        let mut normal = NormalDensities::new(3, 3, 2);
        (0..3).for_each(|k| normal.set(k, 0.0, |i, column| (1 + k + i + column) as f64 / 4.0));
        let mut out = Table::zeros(length, 3);
        time(criterion, ["sweep", "densities"], length, || {
            normal.fill(black_box(&rows), true, &mut out)
        });

        let mut work = Filtered::new(&Array2::from_shape_fn((length, 3), |_| stream.normal()), 0.8);
        time(criterion, ["sweep", "filter"], length, || work.run());
        time(criterion, ["sweep", "path"], length, || work.filter.sample_path(&mut stream));
        time(criterion, ["sweep", "smoother"], length, || work.filter.smooth());

        let mut sums = ProductSums::new(3, 3);
        time(criterion, ["sweep", "moments"], length, || {
            sums.fill(&rows, true, work.filter.weights())
        });
    }
}

/// Beside the scalar oracle: a filter that forgets its start within a stretch, and one that never does.
fn recursions(criterion: &mut Criterion) {
    let mut stream = Stream::from_seed(1);
    for (case, signal, staying) in [("informative", 1.0, 0.8), ("sticky", 0.01, 0.9999)] {
        for (length, states) in
            LENGTHS.into_iter().flat_map(|length| [2, 4, 8].map(|k| (length, k)))
        {
            let densities = Array2::from_shape_fn((length, states), |_| signal * stream.normal());
            let mut work = Filtered::new(&densities, staying);
            let group = format!("{case}, {states} states");
            time(criterion, [&group, "scalar"], length, || {
                oracle::posterior(black_box(&densities), &work.transition, &work.initial)
            });
            time(criterion, [&group, "vector"], length, || {
                work.run();
                work.filter.smooth();
            });
        }
    }
}

const GARCH: &str = "omega = [0.1, 2], alpha = [0.1, 0.1], beta = [0.7, 0.7]";
/// By name: the model's keys, and the truth but for the chain.
const FAMILIES: [(&str, &str, &str); 6] = [
    (
        "Student regression",
        "family = 'regression', errors = 'student'",
        "intercept = [0, 1], volatility = [1, 3], dof = 6",
    ),
    (
        "Hamilton",
        "family = 'regression', lags = 2, form = 'mean'",
        "mean = [0, 1], ar = [0.2, 0.1], volatility = [1, 3]",
    ),
    (
        "Hamilton and Susmel",
        "family = 'arch', form = 'scale'",
        "intercept = 0, omega = [0.1, 2], alpha = 0.3",
    ),
    ("Haas", "family = 'garch'", GARCH),
    ("Gray", "family = 'garch', form = 'collapsed'", GARCH),
    ("counts", "family = 'counts'", "mean = [2, 6]"),
];

/// The kernels that one family has to itself, through its likelihood.
fn families(criterion: &mut Criterion) {
    for ((name, model, truth), length) in
        FAMILIES.into_iter().flat_map(|one| LENGTHS.map(|n| (one, n)))
    {
        let study = format!(
            "model = {{ states = 2, {model} }}\nmethods.ml = {{}}\nsimulate.observations = {length}\n\
             simulate.truth = {{ {truth}, transition = [[0.95, 0.05], [0.1, 0.9]] }}"
        );
        with_likelihood(&study, |likelihood, truth| {
            time(criterion, ["likelihood", name], length, || {
                likelihood.log_likelihood(black_box(truth))
            });
        });
    }
}

/// The kernels of continuous time, through short fits from a given start.
fn continuous(criterion: &mut Criterion) {
    const SWEEPS: &str = "chains = 1\nwarmup = 100\ndraws = 100";
    let mut stream = Stream::from_seed(1);
    for length in LENGTHS {
        let value = |(t, _): (usize, usize)| (1 + 2 * (t / 10 % 2)) as f64 * stream.normal();
        let data = Dataset::new(Array2::from_shape_fn((length, 1), value), 1.0);
        for (algorithm, keys) in
            [("cmcmc", SWEEPS), ("cmcmc-ffbs", SWEEPS), ("cml", "starts = 1\nmax_iterations = 10")]
        {
            let options = FitOptions::new("family = 'diffusion'\nstates = 2", algorithm)
                .method(&format!("{keys}\nstart.staying = 0.9"))
                .analysis("states = false\ndic = false")
                .threads(1);
            time(criterion, ["continuous", algorithm], length, || {
                switchlab::fit(&data, &options).expect("the keys are valid")
            });
        }
    }
}

fn draws(criterion: &mut Criterion) {
    let mut stream = Stream::from_seed(1);
    for length in LENGTHS {
        let autoregression = |last: &f64| Some(0.7 * last + stream.normal());
        let draws =
            Vec::from_iter(std::iter::successors(Some(0.0), autoregression).take(4 * length));
        let diagnose = diagnostics(4, length);
        time(criterion, ["draws", "four chains"], length, || diagnose(black_box(&draws)));
    }
}

criterion_group!(benches, sweep, recursions, families, continuous, draws);
criterion_main!(benches);
