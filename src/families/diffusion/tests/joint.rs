//! Joint-distribution tests of the samplers, and proof that they can fail.

use super::*;
use crate::estimate::chains::Sampler;
use crate::estimate::geweke::largest_z;
use crate::families::diffusion::cmcmc::{Cmcmc, Variant};
use crate::families::diffusion::dmcmc::Dmcmc;
use crate::families::diffusion::panel::Panel;
use crate::markov::path::Jump;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Seed;
use crate::testing::SIGMAS;

const REPLICATIONS: usize = 6000;
const ROUNDS: usize = 8;
const SWEEPS: usize = 2;
const ROWS: usize = 11;

/// The samplers in continuous time, and with `None` the one in discrete time.
const EXACT: [Option<Variant>; 2] = [Some(Variant::Blocks(Some(3.0))), Some(Variant::Ffbs)];
const ALL: [Option<Variant>; 3] = [None, EXACT[0], EXACT[1]];

#[derive(Clone, Copy)]
struct Setup {
    variant: Option<Variant>,
    shape: Shape,
    prior: &'static str,
    spacing: &'static [f64],
    gaps: bool,
    /// Makes the sampler wrong, by changing what it believes.
    bug: fn(&mut Shape, &mut StandardPrior),
}

struct State {
    parameters: StandardValues,
    scale: Matrix,
    path: Path,
}

fn setup(variant: Option<Variant>, states: usize, series: usize, switching: [bool; 2]) -> Setup {
    let shape = shape(states, series, switching, Initial::Stationary);
    Setup {
        variant,
        shape,
        prior: "staying = 0.6\nstrength = 4",
        spacing: &[1.0],
        gaps: false,
        bug: |_, _| {},
    }
}

impl Setup {
    fn largest_z(&self) -> (f64, usize) {
        let truth = prior(&self.shape, self.prior);
        let discrete = self.variant.is_none();
        let mut shape = self.shape;
        let mut believed = truth.clone();
        (self.bug)(&mut shape, &mut believed);
        let lengths: Vec<f64> = self.spacing.iter().copied().cycle().take(ROWS).collect();
        largest_z(REPLICATIONS, |stream| {
            let (parameters, scale) = truth.draw(&self.shape, discrete, stream).unwrap();
            let path = draw_path(&self.shape, &parameters, discrete, lengths.iter().sum(), stream)
                .unwrap();
            let mut state = State { parameters, scale, path };
            let mut data = observe(&state.parameters, &state.path, &lengths, self.gaps, stream);
            let before = self.functions(&state, &data);
            for _ in 0..ROUNDS {
                data = observe(&state.parameters, &state.path, &lengths, self.gaps, stream);
                // The sample covariance plays no part here, and may be singular in so few rows.
                if let Ok(panel) = Panel::in_units(&data, Units::of_step(shape.series, 1.0)) {
                    state = self.sweeps(state, shape, &panel, &believed, stream);
                }
            }
            (before, self.functions(&state, &data))
        })
    }

    fn sweeps(
        &self,
        state: State,
        shape: Shape,
        panel: &Panel,
        prior: &StandardPrior,
        stream: &mut Stream,
    ) -> State {
        let Some(variant) = self.variant else {
            let mut sampler = Dmcmc::new(shape, panel, prior, state.parameters, stream).unwrap();
            sampler.covariances.prior_scale = state.scale;
            (0..SWEEPS).for_each(|_| sampler.sweep(stream).unwrap());
            let at = |t| sampler.discrete.filter.sampled_state(t);
            let jumps = (1..ROWS)
                .filter(|&t| at(t) != at(t - 1))
                .map(|t| Jump { time: t as f64, state: at(t) });
            let path = Path { first: at(0), jumps: jumps.collect() };
            return State {
                parameters: sampler.parameters,
                scale: sampler.covariances.prior_scale,
                path,
            };
        };
        let mut sampler =
            Cmcmc::with_path(shape, panel, prior, state.parameters, state.path, variant, stream)
                .unwrap();
        sampler.covariances.prior_scale = state.scale;
        (0..SWEEPS).for_each(|_| sampler.sweep(stream).unwrap());
        State {
            parameters: sampler.parameters,
            scale: sampler.covariances.prior_scale,
            path: sampler.path,
        }
    }

    /// Functions of the parameters, of the path, and of how both fit the data.
    fn functions(&self, state: &State, data: &Dataset) -> Vec<f64> {
        let State { parameters, path, scale } = state;
        let last = self.shape.series - 1;
        let first = path.first;
        let drift = &parameters.drift[first];
        let covariance = &parameters.covariance[first];
        let residual = |t: usize, k: usize| {
            let length = data.interval(t);
            (data.values()[(t, last)] - length * parameters.drift[k][last]).abs()
                / parameters.covariance[k].volatility(last)
        };
        let mut functions = vec![
            drift[0],
            drift[last] * drift[last],
            covariance.log_determinant(),
            libm::tanh(libm::log(covariance[(last, last)])).abs(),
            libm::tanh(residual(0, first)),
            libm::tanh(residual(ROWS - 1, path.jumps.last().map_or(first, |jump| jump.state))),
        ];
        if last > 0 {
            functions
                .extend([covariance.correlation(0, last), covariance.correlation(0, last).abs()]);
        }
        if self.prior.contains("hierarchical") {
            functions.push(libm::log(scale[(0, 0)]));
        }
        if self.shape.states > 1 {
            let rate = &parameters.rate;
            let jumps = path.jumps.len() as f64;
            let horizon = (0..ROWS).map(|t| data.interval(t)).sum::<f64>();
            let mut stationary = vec![0.0; self.shape.states];
            Initial::Stationary.distribution(rate, &mut stationary).unwrap();
            let pace = |jump: &Jump| libm::tanh(rate.leaving(jump.state));
            functions.extend([
                stationary[first],
                libm::tanh(rate.leaving(first)),
                libm::tanh(rate[(0, 1)]),
                jumps.sqrt(),
                path.jumps.iter().map(pace).sum::<f64>() / jumps.max(1.0),
                path.jumps.first().map_or(horizon, |jump| jump.time),
                path.jumps.last().map_or(0.0, |jump| jump.time),
                path.jumps
                    .windows(2)
                    .map(|pair| libm::exp(pair[0].time - pair[1].time))
                    .sum::<f64>()
                    .sqrt(),
                path.jumps
                    .windows(3)
                    .filter(|three| three[0].state == three[2].state)
                    .count()
                    .min(5) as f64,
            ]);
        }
        functions
    }

    #[track_caller]
    fn assert_passes(&self) {
        let (z, function) = self.largest_z();
        assert!(z < SIGMAS, "function {function} has z = {z:.1}");
    }
}

#[test]
fn all_samplers_keep_the_joint_law_whatever_switches() {
    for variant in ALL {
        setup(variant, 3, 2, [true, true]).assert_passes();
        setup(variant, 3, 2, [true, false]).assert_passes();
        setup(variant, 2, 1, [false, true]).assert_passes();
        setup(variant, 1, 2, [true, true]).assert_passes();
    }
}

#[test]
fn all_samplers_keep_the_joint_law_with_gaps_a_hyperprior_and_a_uniform_start() {
    for variant in ALL {
        let shape = shape(2, 3, [true, true], Initial::Uniform);
        Setup {
            shape,
            gaps: true,
            prior: "hierarchical = true",
            ..setup(variant, 2, 3, [true, true])
        }
        .assert_passes();
    }
}

#[test]
fn all_samplers_keep_the_joint_law_on_a_ladder_of_scales() {
    for variant in ALL {
        Setup {
            prior: "staying = 0.6\nstrength = 4\nscale_steps = 3",
            ..setup(variant, 2, 2, [true, true])
        }
        .assert_passes();
    }
}

#[test]
fn dmcmc_keeps_the_joint_law_where_few_matrices_are_regular() {
    Setup { prior: "staying = 0.7\nstrength = 3", ..setup(None, 4, 1, [true, true]) }
        .assert_passes();
}

#[test]
fn the_exact_samplers_keep_the_joint_law_with_uneven_spacing_and_several_jumps_an_interval() {
    let spacing = &[0.3, 1.0, 4.0];
    for variant in EXACT {
        Setup {
            spacing,
            gaps: true,
            prior: "staying = 0.4\nstrength = 1",
            ..setup(variant, 3, 2, [true, true])
        }
        .assert_passes();
        Setup { spacing, ..setup(variant, 2, 5, [true, false]) }.assert_passes();
    }
}

#[test]
fn cmcmc_ffbs_keeps_the_joint_law_with_many_states() {
    let prior = "staying = 0.5\nstrength = 10";
    Setup { prior, spacing: &[1.0, 2.0], ..setup(Some(Variant::Ffbs), 5, 1, [true, false]) }
        .assert_passes();
}

#[test]
fn planted_bugs_are_caught() {
    let bugs: [fn(&mut Shape, &mut StandardPrior); 3] = [
        // The probability of the first state is left out of the acceptance ratios.
        |shape, _| shape.initial = Initial::Uniform,
        // The covariance has one degree of freedom too many.
        |_, prior| prior.covariance_shape += 0.5,
        // The drift's prior variance is taken for its standard deviation.
        |_, prior| prior.drift_sd.iter_mut().for_each(|sd| *sd *= *sd),
    ];
    for variant in ALL {
        for bug in bugs {
            assert!(Setup { bug, ..setup(variant, 3, 2, [true, true]) }.largest_z().0 > SIGMAS);
        }
    }
}

#[test]
fn a_sweep_does_not_allocate() {
    fn allocations(mut sampler: impl Sampler, parameters: usize, stream: &mut Stream) -> u64 {
        let mut values = vec![0.0; parameters];
        let sweeps = || {
            for _ in 0..50 {
                sampler.sweep(stream).unwrap();
                sampler.record(&mut values);
            }
        };
        allocation_counter::measure(sweeps).count_total
    }
    let mut stream = Seed::new(1).stream();
    for (states, series, switching) in [(3, 2, [true, true]), (6, 5, [true, false])] {
        let shape = shape(states, series, switching, Initial::Stationary);
        let (parameters, data) = example(&shape, 300, true, &mut stream);
        let panel = Panel::new(&data).unwrap();
        let prior = prior(&shape, "hierarchical = true");
        let discrete = Dmcmc::new(shape, &panel, &prior, parameters.clone(), &mut stream).unwrap();
        assert_eq!(allocations(discrete, shape.layout().len(), &mut stream), 0);
        for variant in [Variant::Blocks(None), Variant::Ffbs] {
            let exact = Cmcmc::new(shape, &panel, &prior, parameters.clone(), variant, &mut stream);
            assert_eq!(allocations(exact.unwrap(), shape.layout().len(), &mut stream), 0);
        }
    }
}
