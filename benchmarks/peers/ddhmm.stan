// The paper's DD-HMM with the default priors, written for speed in Stan.
//
// Sessions come longest first and rows step by step, so that a step is a few matrix operations on
// all the sessions that reach it, and stanc --O1 keeps each large matrix as one autodiff node
// (check with --debug-mem-patterns). The forward pass sums over whole stays, with running products
// of the emissions. It is not rescaled, so it would underflow on sessions of hundreds of views.
data {
  int K;  // states
  int M;  // symbols, of which Exit is the last
  int F;  // design columns
  int N;  // rows
  int T;  // steps
  array[T + 1] int active;  // the sessions that reach each step
  matrix[N, F] x;
  matrix[N, M] observed;  // one-hot
  matrix[N, M] possible;  // 0 for Exit as a first symbol, otherwise 1
  // Orthonormal bases of the logits that sum to zero.
  matrix[K, K - 1] start_basis;
  array[K] matrix[K, K - 2] jump_basis;
  matrix[K * (M - 1), K * M] symbol_basis;
  vector[F] effect_sd;
  real mu_sd;
  real delta_sd;
  real log_c_sd;
}
transformed data {
  vector[T] age = reverse(linspaced_vector(T, 1, T));
  vector[T] log_age = log(age);
  vector[T] log_previous_age = append_row(log_age[2:T], -1e4);
  vector[F] inverse_sd = inv(effect_sd);
  vector[active[1]] ones = rep_vector(1, active[1]);
}
parameters {
  vector[K - 1] start;
  array[K] real logit_theta;
  array[K] real log_c;
  array[K] vector[K - 2] mu;
  array[K] vector[K - 2] delta;
  matrix[F, K * (M - 1)] effects;
}
model {
  // For a stay of each age, oldest first: the chance that it ends there with a jump to each state,
  // and then that it lasts at least so long.
  matrix[K * T, K + 1] stays;
  for (s in 1:K) {
    real log_rest = log1m_inv_logit(logit_theta[s]);
    real c = exp(log_c[s]);
    vector[T] reaches = exp(log_rest * exp(c * log_previous_age));
    vector[T] ends = reaches - exp(log_rest * exp(c * log_age));
    matrix[T, K] odds = exp(rep_matrix((jump_basis[s] * mu[s])', T)
                            + age * (jump_basis[s] * delta[s])');
    odds[:, s] = rep_vector(0, T);
    stays[((s - 1) * T + 1):(s * T)]
      = append_col(diag_pre_multiply(ends ./ (odds * rep_vector(1, K)), odds), reaches);
    target += 2 * (log_inv_logit(logit_theta[s]) + log_rest);  // Beta(2, 2) with its Jacobian
    mu[s] ~ normal(0, mu_sd);
    delta[s] ~ normal(0, delta_sd);
  }
  log_c ~ normal(0, log_c_sd);
  vector[K] log_start = log_softmax(start_basis * start);
  target += 2 * sum(log_start);  // Dirichlet(2) with its Jacobian

  target += -0.5 * sum(square(diag_pre_multiply(inverse_sd, effects)));

  matrix[N, K * M] weights = exp(x * (effects * symbol_basis));
  matrix[N, K] seen = weights[:, 1:K];
  for (s in 1:K) {
    int first = (s - 1) * M + 1;
    seen[:, s] = rows_dot_product(weights[:, first:(s * M)], observed)
                 ./ rows_dot_product(weights[:, first:(s * M)], possible);
  }

  matrix[active[1], K] product = seen[1:active[1]];  // of the emissions so far
  matrix[active[1], K] entering = ones * exp(log_start)';  // over `product` before this step
  matrix[active[1], K * T] entered;  // the same for each state at each step
  int done = 0;
  for (t in 1:T) {
    int n = active[t];
    int m = active[t + 1];
    for (s in 1:K) entered[1:n, (s - 1) * T + t] = entering[1:n, s];
    matrix[n, K + 1] flow
      = diag_pre_multiply(product[1:n, 1], entered[1:n, 1:t] * stays[(T - t + 1):T]);
    for (s in 2:K) {
      int at = (s - 1) * T;
      flow += diag_pre_multiply(product[1:n, s],
                                entered[1:n, (at + 1):(at + t)] * stays[(at + T - t + 1):(at + T)]);
    }
    if (m < n) target += sum(log(flow[(m + 1):n, K + 1]));
    done += n;
    if (m > 0) {
      entering[1:m] = flow[1:m, 1:K] ./ product[1:m];
      product[1:m] = product[1:m] .* seen[(done + 1):(done + m)];
    }
  }
}
