// Rt-estim-gamma line by line from the paper's equations, with incidence and the standardised
// steps of log R as parameters. It is the tests' oracle and the benchmark's baseline, so it shares
// no function with gamma.stan.
data {
  #include data/renewal.stan
  #include data/gamma_priors.stan
  vector<lower=0>[observations] tests;
}
transformed data {
  // Row t of g and of d weighs the seeds and the periods up to t.
  matrix[periods, seeds + periods] g = rep_matrix(0, periods, seeds + periods);
  matrix[periods, seeds + periods] d = rep_matrix(0, periods, seeds + periods);
  for (t in 1 : periods) {
    for (k in 1 : min(generation_lags, seeds + t)) {
      g[t, seeds + t - k + 1] = generation[t, k];
    }
    for (k in 1 : min(delay_lags, seeds + t)) {
      d[t, seeds + t - k + 1] = delay[t, k];
    }
  }
  real rho_z_floor = rho_is_half_normal ? 0 : negative_infinity();
}
parameters {
  real log_nu;
  real log_sigma;
  real<lower=rho_z_floor> rho_z;
  real<lower=0> kappa;
  real<lower=0> lambda;
  vector<lower=0>[seeds + periods] incidence;
  real log_r1;
  vector[periods - 1] steps;
}
transformed parameters {
  real nu = exp(log_nu);
  real rho = exp(log_rho_prior[1] + log_rho_prior[2] * rho_z);
  real step_sd = exp(log_sigma) / sqrt(step_divisor);
  vector[periods] log_r = cumulative_sum(append_row(log_r1, step_sd * steps));
}
model {
  // Priors
  target += normal_lpdf(log_nu | log_nu_prior[1], log_nu_prior[2]);
  target += normal_lpdf(log_sigma | log_sigma_prior[1], log_sigma_prior[2]);
  target += std_normal_lpdf(rho_z) + rho_is_half_normal * log(2);
  target += normal_lpdf(kappa | kappa_prior[1], kappa_prior[2])
            - normal_lccdf(0 | kappa_prior[1], kappa_prior[2]);
  // Seeds
  target += exponential_lpdf(lambda | eta);
  target += exponential_lpdf(incidence[1 : seeds] | lambda);
  // R changes gradually
  target += normal_lpdf(log_r1 | log_r1_prior[1], log_r1_prior[2]);
  target += std_normal_lpdf(steps);
  // Infections follow the renewal equation
  vector[periods] shape = nu * exp(log_r) .* (g * incidence);
  target += gamma_lpdf(incidence[(seeds + 1) : ] | shape, nu);
  // Tests turn infections into cases
  vector[observations] detectable = (d * incidence)[observed];
  target += neg_binomial_2_lpmf(cases | rho * tests .* detectable, kappa);
}
