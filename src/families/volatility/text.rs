//! The model in words and formulas.

use super::options::VolatilityFamily;
use crate::model::ModelText;
use crate::model::text::Writer;

pub fn describe(family: VolatilityFamily, writer: &Writer) -> ModelText {
    let form = writer.keys.text("form");
    let switches = writer.layout.states() > 1;
    // In the parallel form each state keeps a recursion of its own.
    let is_parallel = family == VolatilityFamily::Garch && form != Some("collapsed") && switches;
    let state = if is_parallel { "k" } else { "s[t]" };
    let variance = if is_parallel { "h[s[t],t]" } else { "h[t]" };
    let equations = vec![
        writer.regression(|time| format!("y[{time}]"), "u[t]".into()),
        format!("u[t] = √{variance} e[t]"),
        recursion(writer, state, if is_parallel { "k," } else { "" }),
    ];
    let orders = format!("({}, {})", writer.lags("alpha"), writer.lags("beta"));
    let (noun, priors) = match (family, writer.keys.text("equation")) {
        (VolatilityFamily::Arch, _) => (
            format!("an ARCH({}) model", writer.lags("alpha")),
            "normal for the mean's coefficients, inverted gamma for omega, uniform for the alphas",
        ),
        (_, Some("exponential")) => {
            (format!("an exponential GARCH{orders} model"), "normal for the coefficients")
        }
        (_, equation) => (
            format!(
                "{} GARCH{orders} model",
                if equation == Some("absolute") { "an absolute-value" } else { "a" }
            ),
            "normal for the coefficients, truncated to their admissible values",
        ),
    };
    let mut text = writer.finish(&noun, equations, priors);
    if is_parallel {
        text.legend
            .push("Each state k runs its own recursion, whether or not it is in force.".into());
    } else if form == Some("collapsed") && switches {
        text.legend.push(
            "The past u and h are those given the earlier observations alone, as in Gray's model."
                .into(),
        );
    }
    text
}

/// The equation of the variance. `own` is what precedes the time in the index of h.
fn recursion(writer: &Writer, state: &str, own: &str) -> String {
    let symbol = |block: &str| writer.symbol(block, state, None);
    let [omega, alpha, leverage, beta] = ["omega", "alpha", "leverage", "beta"].map(symbol);
    let has_leverage = writer.has("leverage");
    let mut terms = vec![omega.clone()];
    let left = match writer.keys.text("equation") {
        Some("exponential") => {
            let shock = format!("u[t-1] / √h[{own}t-1]");
            terms.push(format!("{alpha} (|{shock}| - E|e|)"));
            terms.extend(has_leverage.then(|| format!("{leverage} {shock}")));
            terms.push(format!("{beta} ln h[{own}t-1]"));
            "ln h"
        }
        Some("absolute") => {
            terms.push(match has_leverage {
                true => format!("{alpha} max(u[t-1], 0) + {leverage} max(-u[t-1], 0)"),
                false => format!("{alpha} |u[t-1]|"),
            });
            terms.push(format!("{beta} √h[{own}t-1]"));
            "√h"
        }
        _ => {
            let scaling = |time: &str| match writer.keys.text("form") {
                Some("scale") => {
                    format!(" {omega} / {}", writer.symbol("omega", &format!("s[{time}]"), None))
                }
                _ => String::new(),
            };
            let threshold = if writer.has("threshold") {
                format!(" - {}", symbol("threshold"))
            } else {
                String::new()
            };
            terms.extend(
                writer.lagged("alpha", state, |time| format!("u[{time}]²{}", scaling(time))),
            );
            terms.extend(
                has_leverage
                    .then(|| format!("{leverage} min(u[t-1]{threshold}, 0)²{}", scaling("t-1"))),
            );
            terms.extend(writer.lagged("beta", state, |time| format!("h[{own}{time}]")));
            "h"
        }
    };
    format!("{left}[{own}t] = {}", terms.join(" + "))
}
