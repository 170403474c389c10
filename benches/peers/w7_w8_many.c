/* W7 and W8, eight runs to a vector. w6_w8_many.py compiles and times them. */
#include <math.h>
#include <stdint.h>
#define FOR(i, n) _Pragma("GCC unroll 8") for (int i = 0; i < n; i++)
#define LANES _Pragma("omp simd") for (int l = 0; l < 8; l++)
typedef double V __attribute__((vector_size(64)));
typedef uint64_t U __attribute__((vector_size(64)));
static const V Z = {0};
/* Column 0 of w is the state; the next three are tangents by the start, and any more by the parameters. */
static inline __attribute__((always_inline)) void f(int n, V w[3][7], const V *p, V d[3][7]) {
  V x = w[0][0], y = w[1][0], z = w[2][0];
  d[0][0] = p[0] * (y - x);
  d[1][0] = x * (p[1] - z) - y;
  d[2][0] = x * y - p[2] * z;
  FOR (j, n)
    if (j) {
      d[0][j] = p[0] * (w[1][j] - w[0][j]);
      d[1][j] = (p[1] - z) * w[0][j] - w[1][j] - x * w[2][j];
      d[2][j] = y * w[0][j] + x * w[1][j] - p[2] * w[2][j];
    }
  if (n == 7) {
    d[0][4] += y - x;
    d[1][5] += x;
    d[2][6] -= z;
  }
}
static inline __attribute__((always_inline)) void rk4(int n, V w[3][7], const V *p) {
  V t[3][7], k[3][7], s[3][7];
  f(n, w, p, k);
  FOR (i, 3)
    FOR (j, n) s[i][j] = k[i][j], t[i][j] = w[i][j] + 0.005 * k[i][j];
  f(n, t, p, k);
  FOR (i, 3)
    FOR (j, n) s[i][j] += 2 * k[i][j], t[i][j] = w[i][j] + 0.005 * k[i][j];
  f(n, t, p, k);
  FOR (i, 3)
    FOR (j, n) s[i][j] += 2 * k[i][j], t[i][j] = w[i][j] + 0.01 * k[i][j];
  f(n, t, p, k);
  FOR (i, 3)
    FOR (j, n) w[i][j] += 0.01 / 6 * (s[i][j] + k[i][j]);
}
double w7(void) { /* the mean largest exponent */
  double total = 0;
  for (int b = 0; b < 32; b++) {
    V p[3] = {Z + 10, Z, Z + 8. / 3}, w[3][7] = {0}, sum[4] = {0};
    LANES p[1][l] = 25 + 75. * (8 * b + l) / 255;
    FOR (i, 3) w[i][0] = w[i][i + 1] = Z + 1;
    for (int k = 0; k < 4000; k++) {
      for (int s = 0; s < 10; s++) rk4(4, w, p);
      FOR (j, 4)
        if (j) {
          FOR (m, j)
            if (m) {
              V d = Z;
              FOR (i, 3) d += w[i][j] * w[i][m];
              FOR (i, 3) w[i][j] -= d * w[i][m];
            }
          V d = Z, g;
          FOR (i, 3) d += w[i][j] * w[i][j];
          LANES {
            g[l] = 1 / sqrt(d[l]);
            sum[j][l] += (k >= 400) * log(d[l]) / 2;
          }
          FOR (i, 3) w[i][j] *= g;
        }
    }
    for (int l = 0; l < 8; l++) total += sum[1][l] / 360;
    if (!(sum[2][0] + sum[3][0] < 0)) return NAN;
  }
  return total / 256;
}
static inline V uniform(U *s) {
  *s ^= *s << 13;
  *s ^= *s >> 7;
  *s ^= *s << 17;
  return (V)((*s >> 12) | 0x3ff0000000000000) - (1 - 0x1p-53);
}
double w8(void) { /* the mean final rho */
  double total = 0;
  U seed;
  for (int l = 0; l < 8; l++) seed[l] = 0x9e3779b97f4a7c15 * (l + 1);
  for (int b = 0; b < 64; b++) {
    V truth[3][7] = {{Z + 1}, {Z + 1}, {Z + 1}}, p[3] = {Z + 10, Z + 28, Z + 8. / 3},
      m[6] = {Z + 1.5, Z + 1.5, Z + 1.5, Z + 8, Z + 25, Z + 2}, P[6][6] = {0};
    FOR (i, 6) P[i][i] = Z + (i == 3 ? 4 : i == 4 ? 9 : 1);
    for (int k = 0; k < 2000; k++) {
      V w[3][7] = {0}, A[3][6], K[6], r[6], u = uniform(&seed), v = uniform(&seed), y;
      rk4(1, truth, p);
      LANES y[l] = truth[0][0][l] + 0.5 * sqrt(-2 * log(u[l])) * cos(2 * M_PI * v[l]);
      FOR (i, 3) w[i][0] = m[i], w[i][i + 1] = Z + 1;
      rk4(7, w, m + 3);
      FOR (i, 3) {
        m[i] = w[i][0];
        FOR (j, 6) {
          V s = Z;
          FOR (c, 6) s += w[i][c + 1] * P[c][j];
          A[i][j] = s;
        }
      }
      FOR (i, 3)
        FOR (j, 6)
          if (j >= 3)
            P[i][j] = P[j][i] = A[i][j];
          else if (j <= i) {
            V s = Z + (i == j) * 1e-4;
            FOR (c, 6) s += A[i][c] * w[j][c + 1];
            P[i][j] = P[j][i] = s;
          }
      V g = 1 / (P[0][0] + 0.25), e = y - m[0];
      FOR (i, 6) r[i] = P[i][0], K[i] = r[i] * g, m[i] += K[i] * e;
      FOR (i, 6)
        FOR (j, 6)
          if (j <= i) P[j][i] = P[i][j] -= K[i] * r[j];
    }
    for (int l = 0; l < 8; l++) total += m[4][l];
  }
  return total / 512;
}
