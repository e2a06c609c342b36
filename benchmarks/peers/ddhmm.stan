// The DD-HMM's log-likelihood: the same forward pass over (state, age), with the tables built once
// and the inner loops vectorised.
data {
  int K;
  int M;
  int F;
  int N;
  int S;
  int D;
  array[S] int lengths;
  array[N] int symbols;
  matrix[N, F] x;
  vector[N] exit_mask;
}
parameters {
  vector[K] start_logits;
  vector[K] logit_theta;
  vector[K] log_c;
  matrix[K, K] mu;
  matrix[K, K] delta;
  array[K] matrix[F, M] effects;
}
model {
  array[K] vector[D] stay;
  array[K] matrix[K, D] jump;
  for (s in 1:K) {
    real c = exp(log_c[s]);
    real log_rest = log1m_inv_logit(logit_theta[s]);
    for (d in 1:D) {
      vector[K] logits = (mu[s] + delta[s] * d)';
      logits[s] = -1e30;
      stay[s, d] = exp(log_rest * (d ^ c - (d == 1 ? 0 : (d - 1) ^ c)));
      jump[s, :, d] = softmax(logits) * (1 - stay[s, d]);
    }
  }
  matrix[K, N] seen;
  for (s in 1:K) {
    matrix[N, M] logits = x * effects[s];
    logits[:, M] += exit_mask;
    matrix[N, M] weights = exp(logits);
    vector[N] totals = weights * rep_vector(1, M);
    for (n in 1:N) seen[s, n] = weights[n, symbols[n]] / totals[n];
  }
  vector[K] start = softmax(start_logits);
  int n = 0;
  for (i in 1:S) {
    array[K] vector[lengths[i]] belief;
    real chance = 1;
    for (t in 1:lengths[i]) {
      vector[K] entering = t == 1 ? start : rep_vector(0, K);
      n += 1;
      if (t > 1)
        for (s in 1:K) entering += jump[s, :, 1:(t - 1)] * belief[s, 1:(t - 1)];
      real total = 0;
      for (s in 1:K) {
        real weight = seen[s, n] / chance;
        if (t > 1) belief[s, 2:t] = belief[s, 1:(t - 1)] .* stay[s, 1:(t - 1)] * weight;
        belief[s, 1] = entering[s] * weight;
        total += sum(belief[s, 1:t]);
      }
      chance = total;
      target += log(chance);
    }
  }
}
