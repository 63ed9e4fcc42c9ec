// The elastic model. Transmission theta is a walk with a knot in each span of days, daily log
// infections are the renewal equation's response to it, and cases follow those infections and a
// power of tests. Rt is worked out from each draw's infections.
functions {
  #include functions/daily_infections.stan
}
data {
  int<lower=5> knots;
  int<lower=1, upper=7> span_days;
  int<lower=span_days> days_in_reach;
  int<lower=1, upper=7> periods_a_span;
  int<lower=1, upper=7> periods_a_week;
  matrix[4, span_days] piece;
  matrix[days_in_reach, periods_a_span] to_periods;
  vector<lower=0>[knots - 1] generation; // its mean, in spans
  int<lower=1> observations;
  array[observations] int<lower=1> observed;
  array[observations] int<lower=0> cases;
  vector<lower=0>[observations] exposure; // tests to their power, times the weekday's effect
  vector<lower=0>[observations] extra_variance;
  vector[knots] expected; // a constant, or the curve that regions share
  real<lower=0> level_sd;
  real<lower=0> start_sd;
  real<lower=0> reversion;
  vector[2] log_shock_prior;
  vector[2] logit_persistence_prior;
  vector[2] log_kappa_prior;
  // Axes along which the prior and the likelihood are both close to independent normals. Only the
  // sampler's speed depends on them.
  matrix[knots, knots] axes;
  real axes_log_determinant;
  matrix[knots, 4] prior_precision_terms;
  vector<lower=0>[knots] data_precision;
  vector[knots] data_pull;
  real<lower=0> typical_cases;
  real<lower=0> typical_kappa;
}
parameters {
  real log_shock;
  real logit_persistence;
  real log_kappa;
  vector[knots] z;
}
transformed parameters {
  real shock = exp(log_shock);
  real persistence = inv_logit(logit_persistence);
  real kappa = exp(log_kappa);
  vector[knots] beta;
  real log_jacobian;
  {
    // Place beta around what these hyperparameters and the data imply.
    real trust = (inv(typical_cases) + inv(typical_kappa)) / (inv(typical_cases) + inv(kappa));
    vector[4] factors = [square(shock), 1, persistence, square(persistence)]' / square(shock);
    vector[knots] variance = inv(prior_precision_terms * factors + trust * data_precision);
    beta = expected + axes * (trust * data_pull .* variance + z .* sqrt(variance));
    log_jacobian = axes_log_determinant + 0.5 * sum(log(variance));
  }
}
model {
  // The change of coordinates
  target += log_jacobian;
  // Priors
  target += normal_lpdf(log_shock | log_shock_prior[1], log_shock_prior[2]);
  target += normal_lpdf(logit_persistence | logit_persistence_prior[1], logit_persistence_prior[2]);
  target += normal_lpdf(log_kappa | log_kappa_prior[1], log_kappa_prior[2]);
  target += normal_lpdf(beta[1] | expected[1], level_sd);
  // Transmission wanders, and fades back to what is expected
  vector[knots] own = beta - expected;
  vector[knots - 1] theta = generation .* (own[2 : knots] - own[1 : (knots - 1)]);
  vector[knots - 2] steps = theta[2 : (knots - 1)] - theta[1 : (knots - 2)];
  vector[knots - 2] last_steps = append_row(0, steps[1 : (knots - 3)]);
  target += sum(log(generation)) + normal_lpdf(theta[1] | 0, start_sd);
  target += normal_lpdf(steps | persistence * last_steps - reversion * theta[1 : (knots - 2)],
                        shock);
  // Tests turn infections into cases
  vector[observations] delayed
      = delayed_infections(daily_infections(beta, piece), to_periods)[observed];
  target += neg_binomial_2_lpmf(cases | exposure .* delayed + 1e-300,
                                inv(periods_a_week / kappa + extra_variance));
}
