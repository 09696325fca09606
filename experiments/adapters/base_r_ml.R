# Maximum likelihood by optim() as a switchlab method, for two `diffusion` states of one series.
# It needs no package. For a method of your own, keep the last part and replace fit().

# Means, log volatilities, and the logits of leaving each state.
deviance <- function(theta, y) {
  leave <- plogis(theta[5:6])
  first <- dnorm(y, theta[1], exp(theta[3]))
  second <- dnorm(y, theta[2], exp(theta[4]))
  first[is.na(y)] <- second[is.na(y)] <- 1
  p <- leave[2] / sum(leave)
  density <- numeric(length(y))
  for (t in seq_along(y)) {
    density[t] <- p * first[t] + (1 - p) * second[t]
    p <- leave[2] + (1 - leave[1] - leave[2]) * p * first[t] / density[t]
  }
  -2 * sum(log(density))
}

report <- function(theta, step) {
  leave <- plogis(theta[5:6])
  rate <- -log(1 - sum(leave)) * leave / sum(leave) / step
  c(
    "drift[1]" = theta[1] / step, "drift[2]" = theta[2] / step,
    "volatility[1]" = exp(theta[3]) / sqrt(step), "volatility[2]" = exp(theta[4]) / sqrt(step),
    "rate[1,2]" = rate[1], "rate[2,1]" = rate[2],
    "transition[1,2]" = leave[1], "transition[2,1]" = leave[2]
  )
}

fit <- function(request) {
  stopifnot(request$model$states == 2, ncol(request$data) == 1, is.null(request$intervals))
  y <- request$data[, 1]
  spread <- sd(y, na.rm = TRUE)
  start <- unname(c(quantile(y, c(0.7, 0.3), na.rm = TRUE), log(spread * c(0.6, 1)), -2, -2))
  control <- list(parscale = c(spread, spread, 1, 1, 1, 1), fnscale = length(y), reltol = 1e-12)
  best <- optim(start, deviance, y = y, method = "BFGS", control = control, hessian = TRUE)
  slope <- sapply(1:6, function(i) {
    nudge <- 1e-6 * control$parscale * (1:6 == i)
    (report(best$par + nudge, request$step) - report(best$par - nudge, request$step)) / (2 * nudge[i])
  })
  list(
    estimates = as.list(report(best$par, request$step)),
    se = as.list(sqrt(diag(slope %*% solve(best$hessian / 2, t(slope))))),
    log_likelihood = -best$value / 2
  )
}

# The protocol. With the jsonlite package, fromJSON() and toJSON() do the work of these two.

from_json <- function(line) {
  pattern <- '"(\\\\.|[^"\\\\])*"|[][{}:,]|[^][{}:,"[:space:]]+'
  tokens <- regmatches(line, gregexpr(pattern, line, perl = TRUE))[[1]]
  at <- 0
  take <- function() tokens[at <<- at + 1]
  value <- function() {
    token <- take()
    if (startsWith(token, '"')) return(gsub('\\\\(["\\\\])', "\\1", substr(token, 2, nchar(token) - 1)))
    if (!token %in% c("{", "[")) {
      return(switch(token, true = TRUE, false = FALSE, null = NA, as.numeric(token)))
    }
    items <- list()
    while (!tokens[at + 1] %in% c("}", "]")) {
      key <- if (token == "{") c(value(), take())[1] else length(items) + 1
      items[[key]] <- value()
      if (tokens[at + 1] == ",") take()
    }
    take()
    items
  }
  request <- value()
  request$data <- do.call(rbind, lapply(request$data, unlist))
  request
}

to_json <- function(x) {
  if (is.character(x)) return(paste0('"', gsub('[[:cntrl:]"\\\\]', " ", x), '"'))
  if (!is.null(names(x))) {
    return(paste0("{", paste0('"', names(x), '":', vapply(x, to_json, ""), collapse = ","), "}"))
  }
  if (is.list(x) || length(x) != 1) return(paste0("[", paste(vapply(x, to_json, ""), collapse = ","), "]"))
  if (is.finite(x)) sprintf("%.17g", x) else "null"
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  request <- from_json(line)
  set.seed(request$seed)
  reply <- tryCatch(suppressWarnings(fit(request)), error = function(e) list(error = conditionMessage(e)))
  cat(to_json(reply), "\n")
  flush(stdout())
}
