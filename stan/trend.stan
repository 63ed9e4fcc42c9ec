// The trend model: Rt-estim-gamma's incidence and cases, under a prior on log R whose steps persist
// and have heavy tails. The coordinates are those of gamma.stan.
functions {
  #include functions/convolution.stan
  #include functions/persistent_walk.stan
  #include functions/incidence.stan
  #include functions/cases.stan
}
data {
  #include data/renewal.stan
  #include data/guess.stan
  vector<lower=0>[observations] tests; // after any elasticity
  vector[2] log_nu_prior;
  vector[2] log_r1_prior;
  vector[2] log_rho_prior;
  vector[2] log_kappa_prior;
  vector[2] log_shock_prior;
  vector[2] logit_persistence_prior;
  vector[2] log_positivity_prior; // of rho I in the last seed period
  real<lower=0> tail_df;
  real<lower=0> step_limit;
  real<lower=0> reversion;
  real<lower=0> seed_sd;
  real<lower=0> mean_generation; // in periods
  real<lower=0, upper=1> weeks_per_period;
}
transformed data {
  #include steps/lay_out_bands.stan
}
parameters {
  real log_nu;
  real log_rho;
  real log_kappa;
  real log_shock;
  real logit_persistence;
  vector[seeds + periods] u;
  vector[periods] z;
}
transformed parameters {
  // The priors are per week. A shorter period keeps the weekly slope's spread and memory.
  real persistence = inv_logit(logit_persistence);
  real period_persistence = persistence ^ weeks_per_period;
  real period_shock = exp(log_shock) * weeks_per_period
                      * sqrt((1 - square(period_persistence)) / (1 - square(persistence)));
  vector[seeds + periods] log_incidence;
  vector[periods] log_r;
  vector[periods] nu_load;
  vector[periods] cases_per_test;
  real log_jacobian;
  {
    #include steps/incidence_from_u.stan
    // Place log R around what incidence implies. The guide is normal, so it takes an sd above the
    // heavy-tailed shocks' scale.
    vector[periods + 1] walk
        = guided_persistent_walk(z, reading, precision, log_r1_prior[1], log_r1_prior[2],
                                 period_persistence, reversion, 1.5 * period_shock);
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
  target += normal_lpdf(log_rho | log_rho_prior[1], log_rho_prior[2]);
  target += normal_lpdf(log_kappa | log_kappa_prior[1], log_kappa_prior[2]);
  target += normal_lpdf(log_shock | log_shock_prior[1], log_shock_prior[2]);
  target += normal_lpdf(logit_persistence | logit_persistence_prior[1], logit_persistence_prior[2]);
  // R follows trends
  target += persistent_walk_lpdf(log_r | log_r1_prior, period_persistence, reversion, step_limit,
                                 period_shock, tail_df);
  // Seeds grow at about the rate that R_1 implies
  target += normal_lpdf(log_incidence[seeds] + log_rho | log_positivity_prior[1],
                        log_positivity_prior[2]);
  target += normal_lpdf(log_incidence[2 : seeds] - log_incidence[1 : (seeds - 1)]
                        | log_r[1] / mean_generation, seed_sd);
  // Infections follow the renewal equation
  target += log_gamma_lpdf(log_incidence[(seeds + 1) : ] + log_nu | exp(log_r) .* nu_load);
  // Tests turn infections into cases
  target += reported_lpmf(cases | tests .* cases_per_test[observed], exp(log_kappa));
}
