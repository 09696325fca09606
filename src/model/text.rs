//! A model in words and formulas, for reports.
//!
//! Formulas call parameters by their printed names, and put indices in square brackets.

use serde::{Deserialize, Serialize};

use super::layout::Layout;
use crate::settings::Node;

/// What a family says of one model.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct ModelText {
    /// Like `a GARCH(1, 1) model with 2 states and Student errors`.
    pub words: String,
    pub equations: Vec<String>,
    /// Sentences on the symbols of the equations.
    pub legend: Vec<String>,
    /// The forms of the default priors.
    pub priors: String,
}

/// Items like `a, b and c`.
pub fn in_a_sentence(items: &[impl AsRef<str>]) -> String {
    let items = Vec::from_iter(items.iter().map(AsRef::as_ref));
    match &items[..] {
        [] | [_] => items.concat(),
        [most @ .., last] => format!("{} and {last}", most.join(", ")),
    }
}

/// Like `1 fit` or `3 fits`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The parts of a description that families share.
pub struct Writer<'a> {
    /// The table `[model]`.
    pub keys: &'a Node,
    pub layout: &'a Layout,
}

impl Writer<'_> {
    pub fn has(&self, block: &str) -> bool {
        !self.layout.block(block).is_empty()
    }

    /// The highest lag of a block.
    pub fn lags(&self, block: &str) -> usize {
        let parameters = &self.layout.parameters()[self.layout.block(block)];
        parameters.iter().map(|parameter| parameter.lag.unwrap_or(1)).max().unwrap_or(0)
    }

    pub fn series(&self) -> usize {
        self.layout.parameters().iter().filter_map(|parameter| parameter.series).max().unwrap_or(1)
    }

    /// A block's symbol, with `state` as its index if it switches, and then the lag if it has any.
    pub fn symbol(&self, block: &str, state: &str, lag: Option<usize>) -> String {
        let first = self.layout.parameters()[self.layout.block(block)].first();
        let state = first.and_then(|first| first.state).map(|_| state.to_owned());
        let lag = first.and_then(|first| first.lag).and(lag).map(|lag| lag.to_string());
        match Vec::from_iter(state.into_iter().chain(lag))[..] {
            [] => block.to_owned(),
            ref indices => format!("{block}[{}]", indices.join(",")),
        }
    }

    /// A block's symbol in the state at t.
    pub fn current(&self, block: &str) -> String {
        self.symbol(block, "s[t]", None)
    }

    /// A term for each lag of a block, with dots for the middle of many. `factor` takes a time like `t-1`.
    pub fn lagged(&self, block: &str, state: &str, factor: impl Fn(&str) -> String) -> Vec<String> {
        let term = |lag| {
            format!("{} {}", self.symbol(block, state, Some(lag)), factor(&format!("t-{lag}")))
        };
        match self.lags(block) {
            lags @ 0..=2 => (1..=lags).map(term).collect(),
            lags => vec![term(1), "...".into(), term(lags)],
        }
    }

    /// The equation of `y[t]`. `past` writes a lagged observation, and `noise` is the last term.
    pub fn regression(&self, past: impl Fn(&str) -> String, noise: String) -> String {
        let constants = ["intercept", "mean"].into_iter().filter(|block| self.has(block));
        let mut terms = Vec::from_iter(constants.map(|block| self.current(block)));
        terms.extend(self.lagged("ar", "s[t]", past));
        terms.extend(
            self.has("coefficient").then(|| format!("{} x[t]", self.current("coefficient"))),
        );
        terms.push(noise);
        format!("y[t] = {}", terms.join(" + "))
    }

    fn errors(&self) -> &'static str {
        match self.keys.text("errors") {
            Some("student") => "Student",
            Some("ged") => "GED",
            Some("skew-normal") => "skewed normal",
            Some("skew-student") => "skewed Student",
            Some("skew-ged") => "skewed GED",
            _ => "normal",
        }
    }

    /// The description of `noun`, such as `a regression`, with all that follows from the shared keys.
    pub fn finish(&self, noun: &str, mut equations: Vec<String>, priors: &str) -> ModelText {
        let states = self.layout.states();
        let mut features = vec![counted(states, "state")];
        let mut legend = Vec::new();
        features.extend(self.has("ar").then(|| counted(self.lags("ar"), "lag")));
        for (key, symbol, role) in [
            ("regressors", "x", "regressor"),
            ("transition_regressors", "z", "transition regressor"),
        ] {
            let names = self.keys.texts(key);
            if !names.is_empty() {
                features.push(counted(names.len(), role));
                let constant = if symbol == "z" { &["a constant"][..] } else { &[] };
                legend.push(format!(
                    "{symbol} holds {}.",
                    in_a_sentence(&[constant, &names].concat())
                ));
            }
        }
        if equations.iter().any(|equation| equation.contains("e[t]")) {
            features.push(format!("{} errors", self.errors()));
            legend.push(format!(
                "The errors e are independent and {}, with mean 0 and variance 1.",
                self.errors()
            ));
        }
        let mut priors = priors.to_owned();
        if self.has("rate") {
            legend.push("The hidden state s jumps from k to l at the rate rate[k,l].".into());
        } else if self.has("logit") {
            equations
                .push("P(s[t] = l | s[t-1] = k) is proportional to exp(logit[k,l] z[t])".into());
            legend.push("The logits of a move to the last state are 0.".into());
            priors += ", and normal for the logits";
        } else if states > 1 {
            equations.push("P(s[t] = l | s[t-1] = k) = transition[k,l]".into());
            priors += ", and Dirichlet for each row of the transition matrix";
        }
        let fixed = self.keys.get("fix").map(Node::entries).unwrap_or_default().iter();
        let mut fixed = Vec::from_iter(fixed.map(|(name, value)| format!("{name} = {value}")));
        fixed.extend(
            (self.keys.text("covariance") == Some("diagonal")).then(|| "correlations of 0".into()),
        );
        legend.extend(
            (!fixed.is_empty()).then(|| format!("The model fixes {}.", in_a_sentence(&fixed))),
        );
        ModelText {
            words: format!("{noun} with {}", in_a_sentence(&features)),
            equations,
            legend,
            priors,
        }
    }
}
