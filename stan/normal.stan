// Rt-estim-normal as epidemia 1.0.0 ran it, in the coordinates of gamma.stan: u gives
// x = log(alpha I) and z gives log R. Period 0 and the first `flat` periods share one seed value.
functions {
  #include functions/convolution.stan
  #include functions/random_walk.stan
  #include functions/cases.stan
}
data {
  #include data/renewal.stan
  #include data/guess.stan
  int<lower=0, upper=periods - 1> flat;
  real<lower=0> sigma_scale;
  real<lower=0> intercept_sd;
  real<lower=0> tau_rate;
  vector[2] alpha_prior;
  vector[2] psi_prior; // psi and phi are half-normal above their prior's first entry
  vector[2] phi_prior;
}
transformed data {
  #include steps/lay_out_bands.stan
}
parameters {
  real<lower=0> sigma;
  real<lower=0> tau;
  real<lower=0> alpha;
  real<lower=0> psi_z;
  real<lower=0> phi_z;
  vector[1 + periods - flat] u;
  vector[periods] z;
}
transformed parameters {
  real psi = psi_prior[1] + psi_prior[2] * psi_z;
  real phi = phi_prior[1] + phi_prior[2] * phi_z;
  // log R_1 is the intercept plus the steps of periods 0 and 1.
  real start_sd = sqrt(square(intercept_sd) + 2 * square(sigma));
  vector[seeds + periods] incidence;
  vector[periods] load;
  vector[periods] expected_cases;
  vector[periods] log_r;
  real log_jacobian;
  {
    // Undo the guess's standardisation, and spread the seed over its periods.
    vector[guesses] log_free = guess_mean + convolve(guess_band, u) - log(alpha);
    vector[guesses] free = exp(log_free);
    incidence = append_row(rep_vector(free[1], seeds + flat), free[2 : ]);
    real incidence_log_jacobian = guess_log_jacobian + sum(log_free);
    // Convolve incidence to infectiousness, and to cases.
    load = convolve(generation_band, incidence);
    expected_cases = alpha * convolve(delay_band, incidence);
    // Place log R around what incidence implies. The flat periods imply nothing.
    vector[periods] reading = log((incidence[(seeds + 1) : ] + 0.5 * psi) ./ load);
    vector[periods] precision = append_row(rep_vector(0, flat), free[2 : ] / psi + 0.5);
    vector[periods + 1] walk = guided_walk(z, reading, precision, 0, start_sd, sigma);
    log_r = walk[1 : periods];
    real walk_log_jacobian = walk[periods + 1];
    log_jacobian = incidence_log_jacobian + walk_log_jacobian;
  }
}
model {
  // The change of coordinates
  target += log_jacobian;
  // Priors
  target += normal_lpdf(sigma | 0, sigma_scale) + std_normal_lpdf(psi_z) + std_normal_lpdf(phi_z)
            + 3 * log(2);
  target += positive_normal_lpdf(alpha | alpha_prior);
  target += exponential_lpdf(tau | tau_rate) + exponential_lpdf(incidence[1] | 1 / tau);
  // R changes gradually
  target += random_walk_lpdf(log_r | 0, start_sd, sigma);
  // Infections follow the renewal equation, kept positive with no constant, as in epidemia
  vector[periods - flat] mu = exp(log_r[(flat + 1) : ]) .* load[(flat + 1) : ];
  target += normal_lpdf(incidence[(seeds + flat + 1) : ] | mu, sqrt(psi * mu));
  // A constant share of infections become cases
  target += reported_lpmf(cases | expected_cases[observed], phi);
}
