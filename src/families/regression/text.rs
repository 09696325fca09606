//! The model in words and formulas.

use crate::model::ModelText;
use crate::model::text::Writer;

pub fn describe(writer: &Writer) -> ModelText {
    let past = |time: &str| match writer.keys.text("form") {
        Some("mean") => {
            format!("(y[{time}] - {})", writer.symbol("mean", &format!("s[{time}]"), None))
        }
        Some("level") => format!("(y[{time}] - {})", writer.current("mean")),
        _ => format!("y[{time}]"),
    };
    let is_vector = writer.series() > 1;
    let volatility = writer.current("volatility");
    let noise = match is_vector {
        true => format!("diag({volatility}) root({}) e[t]", writer.current("correlation")),
        false => format!("{volatility} e[t]"),
    };
    let noun = match (writer.has("ar"), is_vector) {
        (true, true) => "a vector autoregression",
        (true, false) => "an autoregression",
        (false, _) => "a regression",
    };
    let priors = "normal for the constants and coefficients, inverted Wishart for the covariances";
    writer.finish(noun, vec![writer.regression(past, noise)], priors)
}
