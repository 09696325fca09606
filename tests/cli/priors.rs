//! The default prior of a variance yields to the data, and a prior that does not is pointed out.

use crate::harness::*;

/// Standard deviations of 0.02 and 3, for 50 observations each.
fn calm_and_wild() -> Vec<f64> {
    noise(400, 1).iter().enumerate().map(|(t, z)| z * [0.02, 3.0][t / 50 % 2]).collect()
}

/// The calm state's standard deviation over its true value, and the fit's message.
fn inflation(family: &str, algorithm: &str, prior: &str) -> (f64, String) {
    let scratch = Scratch::new();
    let tables = format!(
        "[model]\nstates = 2\nfamily = {family}\n[prior]\n{prior}\n[methods.{algorithm}]\nchains = 1\nwarmup = 300\ndraws = 700"
    );
    scratch.fit("out", &[calm_and_wild()], &tables).expect(0);
    let estimate = |name| scratch.table("out/estimates").row("parameter", name).number("estimate");
    let sd = if family.contains("arch") {
        estimate("omega[1]").sqrt()
    } else {
        estimate("volatility[1]")
    };
    (sd / 0.02, scratch.table("out/fits").0[0].text("message"))
}

const SAMPLERS: [(&str, &str); 4] = [
    ("'regression'", "mcmc"),
    ("'regression'", "nuts"),
    ("'diffusion'", "dmcmc"),
    ("'arch'\norder = 0", "kaufmann"),
];

#[test]
fn by_default_a_calm_state_keeps_its_variance() {
    for (family, algorithm) in SAMPLERS {
        let (ratio, message) = inflation(family, algorithm, "");
        // On 200 observations, a standard deviation has a standard error of 5%.
        assert_near(ratio, 1.0, 0.2);
        assert!(!message.contains("prior supplies"), "{message}");
    }
}

#[test]
fn a_fixed_scale_swamps_a_calm_state_and_the_fit_says_so() {
    for (family, algorithm) in SAMPLERS {
        let (ratio, message) = inflation(family, algorithm, "scale_steps = 0");
        let share =
            message.split("the prior supplies ").nth(1).and_then(|rest| rest.split('%').next());
        // The data's own part of the sum of squares is what the true variance would give.
        assert_near(share.unwrap().parse().unwrap(), 100.0 * (1.0 - 1.0 / (ratio * ratio)), 3.0);
        assert!(ratio > 3.0 && message.contains("state 1's"), "{ratio} {message}");
    }
}
