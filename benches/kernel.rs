//! The vector kernel beside the scalar oracle: `cargo bench --features bench`. `SWITCHLAB_SIMD`
//! caps the vector level.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use ndarray::Array2;
use switchlab::extend::Stream;
use switchlab::internals::{Filter, TransitionMatrix, oracle};

const OBSERVATIONS: usize = 2500;

/// A filter that forgets its start within a stretch, and one that never does: the worst case.
const CASES: [(&str, f64, f64); 2] = [("informative", 1.0, 0.8), ("sticky", 0.01, 0.9999)];

fn kernel(criterion: &mut Criterion) {
    let mut stream = Stream::from_seed(1);
    for (case, signal, staying) in CASES {
        let mut group = criterion.benchmark_group(case);
        group.throughput(Throughput::Elements(OBSERVATIONS as u64));
        for states in [2, 3, 4, 8] {
            let densities =
                Array2::from_shape_fn((OBSERVATIONS, states), |_| signal * stream.normal());
            let transition = TransitionMatrix::with_staying(states, staying);
            let initial = vec![1.0 / states as f64; states];
            let mut filter = Filter::new(OBSERVATIONS, states);
            for ((t, k), &density) in densities.indexed_iter() {
                let slot = filter.slot(t);
                filter.log_densities()[(slot, k)] = density;
            }
            // Running the filter overwrites its input, so each run is charged for a copy.
            let table = filter.log_densities().clone();
            let run = |filter: &mut Filter| {
                filter.log_densities().copy_from(&table);
                black_box(filter.run(&transition, &initial));
            };

            group.bench_function(BenchmarkId::new("scalar filter and smoother", states), |bench| {
                bench.iter(|| oracle::posterior(black_box(&densities), &transition, &initial));
            });
            group.bench_function(BenchmarkId::new("vector filter and smoother", states), |bench| {
                bench.iter(|| {
                    run(&mut filter);
                    filter.smooth();
                });
            });
            group.bench_function(BenchmarkId::new("vector filter and path", states), |bench| {
                bench.iter(|| {
                    run(&mut filter);
                    filter.sample_path(&mut stream);
                });
            });
        }
    }
}

criterion_group!(benches, kernel);
criterion_main!(benches);
