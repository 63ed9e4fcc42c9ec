// Rt-estim-gamma in fast coordinates: u gives x = log(rho I), which the data pin down, and z
// gives log R around what x implies. gamma_direct.stan is the same model as the paper writes it.
functions {
  #include functions/convolution.stan
  #include functions/random_walk.stan
  #include functions/incidence.stan
  #include functions/cases.stan
}
data {
  #include data/renewal.stan
  #include data/guess.stan
  #include data/gamma_priors.stan
  vector<lower=0>[observations] tests; // after any elasticity
}
transformed data {
  #include steps/lay_out_bands.stan
  real rho_z_floor = rho_is_half_normal ? 0 : negative_infinity();
}
parameters {
  real log_nu;
  real log_sigma;
  real<lower=rho_z_floor> rho_z;
  real<lower=0> kappa;
  vector[seeds + periods] u;
  vector[periods] z;
}
transformed parameters {
  real log_rho = log_rho_prior[1] + log_rho_prior[2] * rho_z;
  real step_sd = exp(log_sigma) / sqrt(step_divisor);
  vector[seeds + periods] log_incidence;
  vector[periods] log_r;
  vector[periods] nu_load; // nu times the sum of g_k I_(t - k)
  vector[periods] cases_per_test;
  real log_jacobian;
  {
    #include steps/incidence_from_u.stan
    // Place log R around what incidence implies.
    vector[periods + 1] walk = guided_walk(z, reading, precision, log_r1_prior[1], log_r1_prior[2],
                                           step_sd);
    log_r = walk[1 : periods];
    real walk_log_jacobian = walk[periods + 1];
    log_jacobian = incidence_log_jacobian + walk_log_jacobian;
  }
}
model {
  // The change of coordinates
  target += log_jacobian;
  // Priors
  target += normal_lpdf(log_nu | log_nu_prior[1], log_nu_prior[2]);
  target += normal_lpdf(log_sigma | log_sigma_prior[1], log_sigma_prior[2]);
  target += std_normal_lpdf(rho_z) + rho_is_half_normal * log(2);
  target += positive_normal_lpdf(kappa | kappa_prior);
  // R changes gradually
  target += random_walk_lpdf(log_r | log_r1_prior[1], log_r1_prior[2], step_sd);
  // Infections follow the renewal equation
  target += log_seeds_lpdf(log_incidence[1 : seeds] | eta);
  target += log_gamma_lpdf(log_incidence[(seeds + 1) : ] + log_nu | exp(log_r) .* nu_load);
  // Tests turn infections into cases
  target += reported_lpmf(cases | tests .* cases_per_test[observed], kappa);
}
generated quantities {
  real lambda = gamma_rng(seeds + 1, eta + sum(exp(log_incidence[1 : seeds])));
}
