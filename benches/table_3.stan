// The discrete-time model of Hahn et al.'s Table 3, with the path summed out and weak priors.
data {
  int<lower=1> N;
  matrix[N, 2] y;
}
parameters {
  array[3] vector[2] mu;
  array[3] vector<lower=0>[2] sigma;
  vector<lower=-1, upper=1>[3] rho;
  array[3] simplex[3] transition;
}
model {
  matrix[3, N] log_densities;
  matrix[3, 3] Gamma;
  for (k in 1:3) {
    // Whole columns at once, which is much faster than a multi_normal_lpdf for each observation.
    real rest = 1 - square(rho[k]);
    vector[N] first = (y[:, 1] - mu[k, 1]) / sigma[k, 1];
    vector[N] second = (y[:, 2] - mu[k, 2]) / sigma[k, 2] - rho[k] * first;
    log_densities[k] = (-0.5 * (square(first) + square(second) / rest)
                        - (0.5 * log(rest) + sum(log(sigma[k]))))';
    Gamma[k] = transition[k]';
    mu[k] ~ normal(0, 20);
    sigma[k] ~ normal(0, 10);
  }
  target += hmm_marginal(log_densities, Gamma, rep_vector(1.0 / 3, 3));
}
