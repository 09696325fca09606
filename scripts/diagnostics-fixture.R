# Writes the draws that the diagnostics tests read, and what R's posterior and sandwich packages
# make of them. Run from the project's root: Rscript scripts/diagnostics-fixture.R
library(posterior)
library(sandwich)
set.seed(1)

ar <- function(n, chains, coefficient) {
  replicate(chains, as.numeric(stats::filter(rnorm(n), coefficient, "recursive")))
}
cases <- list(
  independent = ar(200, 4, 0),
  persistent = ar(400, 3, 0.9),
  antithetic = ar(300, 2, -0.9),
  odd_length = exp(ar(151, 3, 0.5)),
  ties = round(ar(200, 2, 0.6)),
  one_chain = ar(500, 1, 0.7),
  one_stuck = sweep(ar(200, 4, 0.3), 2, c(0, 0, 0, 6), "+"),
  unequal_spread = sweep(ar(200, 2, 0.2), 2, c(1, 5), "*"),
  long_apart = sweep(ar(1400, 2, 0.5), 2, c(0, 3), "+")
)

# The long-run variance over the variance, both averaged over chains.
inefficiency <- function(x, estimator) {
  long_run <- apply(x, 2, function(chain) length(chain) * estimator(lm(chain ~ 1))[1, 1])
  mean(long_run) / mean(apply(x, 2, function(chain) mean((chain - mean(chain))^2)))
}
shortest <- function(x) {
  x <- sort(x)
  span <- floor(0.95 * length(x))
  first <- which.min(diff(x, lag = span))
  x[c(first, first + span)]
}

draws <- expected <- character()
for (name in names(cases)) {
  x <- signif(cases[[name]], 5)
  draws <- c(draws, paste(name, ncol(x), paste(x, collapse = " ")))
  values <- suppressWarnings(c(
    mean(x), sd(x), median(x), quantile(x, c(0.025, 0.975)), shortest(x),
    mcse_mean(x), rhat(x), rhat_basic(x, split = FALSE), ess_bulk(x), ess_tail(x),
    length(x) / ess_mean(x),
    inefficiency(x, function(m) NeweyWest(m, lag = nrow(x) %/% 25, prewhite = FALSE)),
    inefficiency(x, function(m) kernHAC(m, kernel = "Parzen", adjust = FALSE, tol = 0))
  ))
  expected <- c(expected, paste(name, paste(sprintf("%.15g", values), collapse = " ")))
}
writeLines(draws, "tests/fixtures/diagnostics/draws.txt")
writeLines(expected, "tests/fixtures/diagnostics/expected.txt")
