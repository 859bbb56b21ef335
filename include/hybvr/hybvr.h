/* hybvr minimises P(x) = (1/N) sum f_i(x) + g(x) + sum h_k(A_k x), for smooth convex f_i, a convex g
 * with a prox, and optional terms, each of which is a built-in penalty h_k of a matrix A_k times x.
 *
 * Ownership. Only a matrix's arrays and `user` pointers are borrowed: they stay valid and unchanged
 * during every call that uses them. All else is copied, handles included, so handles may be destroyed
 * in any order, on any thread. Every destroy accepts NULL. A failed setter changes nothing, and a
 * failed create sets *out to NULL.
 *
 * Threads. A solve depends only on its options, problem and x, unless it is explicitly resumed.
 * Concurrent solves may share a problem if all its callbacks are HYBVR_THREAD_SAFE. Changing a handle
 * that a solve is using returns HYBVR_BUSY. A callback may solve with other handles. */
#ifndef HYBVR_HYBVR_H
#define HYBVR_HYBVR_H

#include <stdint.h>

#define HYBVR_VERSION_MAJOR 1
#define HYBVR_VERSION_MINOR 1
#define HYBVR_VERSION_PATCH 0

#if defined(__GNUC__)
#define HYBVR_API __attribute__((visibility("default")))
#else
#define HYBVR_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef struct hybvr_matrix hybvr_matrix;   /* a read-only view of the caller's data */
typedef struct hybvr_penalty hybvr_penalty; /* a built-in g */
typedef struct hybvr_problem hybvr_problem; /* (1/N) sum f_i(x) + g(x) */
typedef struct hybvr_solver hybvr_solver;   /* options, state and the last result */
typedef struct hybvr_cancel hybvr_cancel;   /* a request to stop, shared with solvers */

/* ---- Statuses and versions ---- */

/* Zero is success, and from a solve it means converged. Positive: stopped early. Negative: an error.
 * More may be added, so test the sign. After any solve that began, x holds the best finite point. */
typedef int32_t hybvr_status;
enum {
    HYBVR_OK = 0,
    HYBVR_PASS_LIMIT = 1,
    HYBVR_TIME_LIMIT = 2,
    HYBVR_STOPPED = 3,      /* by the progress callback or a cancel token */
    HYBVR_STALLED = 4,      /* no further progress is possible */
    HYBVR_NO_MINIMISER = 5, /* unbounded below, or separable data without a penalty */
    HYBVR_INFEASIBLE = 6,   /* no x meets the constraints; the message names rows in conflict */
    HYBVR_INVALID_ARGUMENT = -1,
    HYBVR_OUT_OF_MEMORY = -2,
    HYBVR_CALLBACK_FAILED = -3,
    HYBVR_NOT_FINITE = -4,
    HYBVR_IO_ERROR = -5,
    HYBVR_INTERNAL_ERROR = -6,
    HYBVR_BUSY = -7,
    HYBVR_CHECK_FAILED = -8 /* hybvr_problem_check found a fault */
};

/* Why this thread's last non-OK call ended so: the argument, its value, and what to do. UTF-8, never
 * NULL, valid until this thread's next non-OK call; successes and destroys leave it alone. */
HYBVR_API const char *hybvr_last_message(void);

/* "converged" for HYBVR_OK, then "pass-limit", "time-limit", "stopped", ...; "unknown" otherwise. */
HYBVR_API const char *hybvr_status_name(hybvr_status);

HYBVR_API const char *hybvr_version(void);     /* of the loaded library, as "1.0.0" */
HYBVR_API int32_t hybvr_version_number(void);  /* 10000 major + 100 minor + patch */
HYBVR_API const char *hybvr_simd_target(void); /* the instruction set in use, such as "AVX2" */

/* Flags. Zero is the cautious choice; a bit that does not belong to the call is an error. */
enum {
    HYBVR_GIVES_VALUE = 0x1, /* callbacks */
    HYBVR_THREAD_SAFE = 0x2,
    HYBVR_FLOAT32 = 0x100, /* arrays, which are otherwise double, int64 and counted from 0 */
    HYBVR_INDEX32 = 0x200,
    HYBVR_ONE_BASED = 0x400,
    HYBVR_INTERCEPT = 0x10000, /* linear models */
    HYBVR_STANDARDIZE = 0x20000
};

/* ---- Problems from callbacks ---- */

/* A callback returns 0, a negative number to abort, or a positive one for "cannot be evaluated here".
 * Non-finite output counts as positive: the solver backs off, and fails only at the start or when
 * backing off does not help. Write every entry of the output. Nothing aliases, pointers expire on
 * return, and a callback must not unwind or longjmp. If the start is in g's domain and there are no terms,
 * the accelerators newton and lbfgs ask for no gradient outside it; the others may.
 * `value` takes f_i(x), or g at the prox's output; it is NULL unless HYBVR_GIVES_VALUE was set and it
 * is needed. `worker`, in [0, threads), is unique among one solve's concurrent calls. Without
 * HYBVR_THREAD_SAFE a callback runs on the thread that called the solve. */
typedef int32_t (*hybvr_gradient_fn)(void *user, int32_t worker, int64_t i, const double *x, double *gradient,
                                     double *value);
typedef int32_t (*hybvr_prox_fn)(void *user, double step, const double *v, double *x, double *value);

/* Many components at one x: that of components[k] goes to gradients + k * dimension and values[k]. */
typedef int32_t (*hybvr_batch_gradient_fn)(void *user, int32_t worker, int64_t count, const int64_t *components,
                                           const double *x, double *gradients, double *values);

/* A gradient as *nonzeros pairs (indices[k], entries[k]), in any order; duplicates add up. */
typedef int32_t (*hybvr_sparse_gradient_fn)(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros,
                                            int64_t *indices, double *entries, double *value);

/* In a distributed solve, components, rows and i are this process's own, and there may be none. So what
 * depends on all the data (no components, a single class) is checked by the solve, not here. */
HYBVR_API hybvr_status hybvr_problem_create(int64_t components, int64_t dimension, hybvr_problem **out);
HYBVR_API hybvr_status hybvr_problem_dimension(const hybvr_problem *, int64_t *out);
HYBVR_API hybvr_status hybvr_problem_components(const hybvr_problem *, int64_t *out);
HYBVR_API void hybvr_problem_destroy(hybvr_problem *);

/* A problem has one gradient callback: each of these replaces the last. The sparse form has room for
 * `capacity` pairs a call, and takes HYBVR_ONE_BASED for its indices (i still counts from 0). */
HYBVR_API hybvr_status hybvr_problem_set_gradient(hybvr_problem *, hybvr_gradient_fn, void *user, uint32_t flags);
HYBVR_API hybvr_status hybvr_problem_set_batch_gradient(hybvr_problem *, hybvr_batch_gradient_fn, void *user,
                                                        uint32_t flags);
HYBVR_API hybvr_status hybvr_problem_set_sparse_gradient(hybvr_problem *, hybvr_sparse_gradient_fn, int64_t capacity,
                                                         void *user, uint32_t flags);

/* Optional, one number a component; NULL clears. Lipschitz constants L_i >= 0 of the gradients; positive
 * sampling weights, normalised to p_i and used when `sampling` is auto; L-SVRG's rho_i in (0, 1]. */
HYBVR_API hybvr_status hybvr_problem_set_lipschitz(hybvr_problem *, const double *per_component);
HYBVR_API hybvr_status hybvr_problem_set_sampling(hybvr_problem *, const double *per_component);
HYBVR_API hybvr_status hybvr_problem_set_rho(hybvr_problem *, const double *per_component);

/* Optional curvature for a problem from gradient callbacks; a NULL function clears, and the only flag is
 * HYBVR_THREAD_SAFE. Each writes out = M(x) v, on the thread that called the solve. For Hessian products,
 * M is the Hessian of the mean of this process's f_i, and a call counts as a pass. For a preconditioner,
 * M is symmetric, positive definite and near that Hessian's inverse; a distributed solve calls rank 0's.
 * `moved` is 0 if x is the same as in this callback's last call of the same solve, so that it may keep
 * what it computed. */
typedef int32_t (*hybvr_curvature_fn)(void *user, int32_t moved, const double *x, const double *v, double *out);
HYBVR_API hybvr_status hybvr_problem_set_hessian_product(hybvr_problem *, hybvr_curvature_fn, void *user,
                                                         uint32_t flags);
HYBVR_API hybvr_status hybvr_problem_set_preconditioner(hybvr_problem *, hybvr_curvature_fn, void *user,
                                                        uint32_t flags);

/* g is a prox callback or a penalty. Setting one while the other is set is an error; NULL clears. */
HYBVR_API hybvr_status hybvr_problem_set_prox(hybvr_problem *, hybvr_prox_fn, void *user, uint32_t flags);
HYBVR_API hybvr_status hybvr_problem_set_penalty(hybvr_problem *, const hybvr_penalty *);

/* Names what the callbacks compute, so that a checkpoint of another problem is refused. NULL clears. */
HYBVR_API hybvr_status hybvr_problem_set_identity(hybvr_problem *, const char *identity);

/* P(x), and the gradient of the mean of the f_i; either may be NULL. The objective is NaN when a callback
 * gives no values or g is a prox callback. It leaves out the terms' constraints, which a solution meets
 * only to a tolerance. Only this process's components count. */
HYBVR_API hybvr_status hybvr_problem_evaluate(const hybvr_problem *, const double *x, int64_t length, double *objective,
                                              double *gradient);

/* Tests the callbacks near x: gradients against finite differences of the values (without values, for
 * symmetry and monotonicity), and the prox for firm non-expansiveness. A fault is HYBVR_CHECK_FAILED,
 * with its place in the message and in the outputs, which may be NULL; -1 means "none" or "the prox". */
HYBVR_API hybvr_status hybvr_problem_check(const hybvr_problem *, const double *x, int64_t length, int64_t *component,
                                           int64_t *coordinate);

/* ---- Penalties, each over `size` variables ---- */

/* l1 * sum c_j |x_j| + l2/2 * sum c_j x_j^2; factors c may be NULL (all ones). */
HYBVR_API hybvr_status hybvr_penalty_elastic_net(int64_t size, double l1, double l2, const double *factors,
                                                 hybvr_penalty **out);
/* The same within lower <= x <= upper. A bound may be infinite, and a NULL array is no bound. */
HYBVR_API hybvr_status hybvr_penalty_bounded_elastic_net(int64_t size, double l1, double l2, const double *factors,
                                                         const double *lower, const double *upper, hybvr_penalty **out);
HYBVR_API hybvr_status hybvr_penalty_box(int64_t size, const double *lower, const double *upper, hybvr_penalty **out);
HYBVR_API hybvr_status hybvr_penalty_nonnegative(int64_t size, hybvr_penalty **out);

/* strength * sum_k weights[k] |x in group k|_2, where x_j is in group group_of[j] of [0, groups). NULL
 * weights are the square roots of the groups' sizes. The sparse form adds l1 * |x|_1. */
HYBVR_API hybvr_status hybvr_penalty_group_lasso(int64_t size, double strength, int64_t groups, const int64_t *group_of,
                                                 const double *weights, hybvr_penalty **out);
HYBVR_API hybvr_status hybvr_penalty_sparse_group_lasso(int64_t size, double l1, double strength, int64_t groups,
                                                        const int64_t *group_of, const double *weights,
                                                        hybvr_penalty **out);

/* The constraints |x|_1 <= radius; |x|_2 <= radius; x >= 0 with sum x = total. */
HYBVR_API hybvr_status hybvr_penalty_l1_ball(int64_t size, double radius, hybvr_penalty **out);
HYBVR_API hybvr_status hybvr_penalty_l2_ball(int64_t size, double radius, hybvr_penalty **out);
HYBVR_API hybvr_status hybvr_penalty_simplex(int64_t size, double total, hybvr_penalty **out);

/* strength * sum |x_{j+1} - x_j|. */
HYBVR_API hybvr_status hybvr_penalty_total_variation(int64_t size, double strength, hybvr_penalty **out);
/* sum weights[j] * (the j-th largest |x|), for non-negative weights that do not increase. */
HYBVR_API hybvr_status hybvr_penalty_slope(int64_t size, const double *weights, hybvr_penalty **out);
/* strength * the sum of the singular values of x, read as a column-major matrix. */
HYBVR_API hybvr_status hybvr_penalty_nuclear_norm(int64_t rows, int64_t columns, double strength, hybvr_penalty **out);
/* The sum of `count` penalties on consecutive blocks of x. A free block is an elastic net of zeros. */
HYBVR_API hybvr_status hybvr_penalty_blocks(int64_t count, const hybvr_penalty *const *blocks, hybvr_penalty **out);

HYBVR_API hybvr_status hybvr_penalty_size(const hybvr_penalty *, int64_t *out);
/* g(x), which is infinite where x violates a constraint by more than rounding. */
HYBVR_API hybvr_status hybvr_penalty_value(const hybvr_penalty *, const double *x, int64_t length, double *out);
/* x = argmin g(x) + |x - v|^2 / (2 step). x may be v. */
HYBVR_API hybvr_status hybvr_penalty_prox(const hybvr_penalty *, double step, const double *v, double *x,
                                          int64_t length);
HYBVR_API void hybvr_penalty_destroy(hybvr_penalty *);

/* ---- Linear models ---- */

/* Strides count elements, so row-major, column-major and slices are all views. Sparse indices may be
 * unsorted, and duplicates add up. HYBVR_INDEX32 and HYBVR_ONE_BASED cover offsets and indices alike. */
HYBVR_API hybvr_status hybvr_matrix_dense(int64_t rows, int64_t columns, const void *values, int64_t row_stride,
                                          int64_t column_stride, uint32_t flags, hybvr_matrix **out);
HYBVR_API hybvr_status hybvr_matrix_csr(int64_t rows, int64_t columns, int64_t nonzeros, const void *offsets,
                                        const void *indices, const void *values, uint32_t flags, hybvr_matrix **out);
HYBVR_API hybvr_status hybvr_matrix_csc(int64_t rows, int64_t columns, int64_t nonzeros, const void *offsets,
                                        const void *indices, const void *values, uint32_t flags, hybvr_matrix **out);
/* A matrix known only by its products: out = A v, or A' v if `transposed`. The callback returns 0, or
 * anything else to abort. It runs on the thread that made the call that needs it, and the only flag is
 * HYBVR_THREAD_SAFE. */
typedef int32_t (*hybvr_product_fn)(void *user, int32_t transposed, const double *v, double *out);
HYBVR_API hybvr_status hybvr_matrix_operator(int64_t rows, int64_t columns, hybvr_product_fn, void *user,
                                             uint32_t flags, hybvr_matrix **out);
HYBVR_API void hybvr_matrix_destroy(hybvr_matrix *);

/* f_i = loss(row_i . w + b + offset_i, target_i). x holds w, one output after another, then the
 * intercepts; g covers w only. With row weights, the mean is a weighted mean.
 * `outputs` is the number of classes K for softmax, any number for squared, and otherwise 1.
 * The squared loss reads rows x outputs targets, one row after another. Any other reads one for each row.
 * Logistic, hinge and squared-hinge targets are 0/1 or -1/+1, and softmax targets 0..K-1. Binomial targets are
 * proportions in [0, 1], whose numbers of trials are the row weights.
 * With HYBVR_STANDARDIZE, g is applied to s_j w_j in place of w_j, where s_j is column j's weighted standard
 * deviation with divisor N. A constant column has its absolute value as s_j, or 1 if it is zero. x, g's bounds
 * and the terms stay in the data's units. */
HYBVR_API hybvr_status hybvr_problem_create_linear(const hybvr_matrix *, const double *targets, const char *loss,
                                                   int64_t outputs, uint32_t flags, hybvr_problem **out);

/* "logistic", "squared", "poisson", "softmax", "huber", "squared-hinge", "gamma", "tweedie",
 * "negative-binomial", "hinge", "quantile", "binomial"; then NULL. */
HYBVR_API const char *hybvr_loss_name(int64_t index);
/* Huber's threshold (default 1), Tweedie's power in [1, 2] (default 1.5), the quantile's level in (0, 1)
 * (default 0.5), or the negative binomial's theta > 0 (default 1), with which a count of mean mu has the
 * variance mu + mu^2 / theta. */
HYBVR_API hybvr_status hybvr_problem_set_loss_parameter(hybvr_problem *, double value);

/* The caller's convex scalar loss: its value and first two derivatives at each of `count` margins. */
typedef int32_t (*hybvr_loss_fn)(void *user, int32_t worker, int64_t count, const double *margins,
                                 const double *targets, double *values, double *slopes, double *curvatures);
/* Flags: HYBVR_INTERCEPT, HYBVR_STANDARDIZE, HYBVR_THREAD_SAFE. */
HYBVR_API hybvr_status hybvr_problem_create_linear_custom(const hybvr_matrix *, const double *targets, hybvr_loss_fn,
                                                          void *user, uint32_t flags, hybvr_problem **out);

/* NULL clears. Weights are non-negative. Offsets hold `outputs` numbers a row, one row after another. */
HYBVR_API hybvr_status hybvr_problem_set_weights(hybvr_problem *, const double *per_row);
HYBVR_API hybvr_status hybvr_problem_set_offsets(hybvr_problem *, const double *per_row);

/* Writes `outputs` numbers a row, one row after another: the margins if `loss` is NULL, and otherwise
 * that loss's means (probabilities for logistic and softmax). `offsets` may be NULL. The flags are those of
 * the model, of which only HYBVR_INTERCEPT matters. */
HYBVR_API hybvr_status hybvr_predict(const hybvr_matrix *, const char *loss, int64_t outputs, uint32_t flags,
                                     const double *x, int64_t length, const double *offsets, double *out);

/* The weighted mean over a linear problem's rows of "loss", "deviance" or, for classifiers, "accuracy". A Cox
 * model also has "concordance": the weighted share of comparable pairs whose margins are in the right order. */
HYBVR_API hybvr_status hybvr_problem_score(const hybvr_problem *, const char *metric, const double *x, int64_t length,
                                           double *out);

/* ---- Statistics ---- */

/* Cox's negative log partial likelihood over the sum of the row weights; there is no intercept. Row i is at
 * risk on (starts[i], stops[i]], and events[i] is 0 or 1. `starts` and `strata`, whose labels are any
 * integers, may be NULL. `ties` is "efron" or "breslow", and the only flag is HYBVR_STANDARDIZE. It takes weights
 * and offsets as any linear model does. */
HYBVR_API hybvr_status hybvr_problem_create_cox(const hybvr_matrix *, const double *starts, const double *stops,
                                                const double *events, const int64_t *strata, const char *ties,
                                                uint32_t flags, hybvr_problem **out);
/* For each row of a Cox model, the cumulative hazard at that row's stop time, in its stratum, of a subject
 * whose margin is 0. */
HYBVR_API hybvr_status hybvr_problem_baseline_hazard(const hybvr_problem *, const double *x, int64_t length,
                                                     double *per_row);

/* The length-by-length covariance of an estimate x. `kind` is "hessian", the inverse Hessian of the summed
 * loss, times the estimated dispersion where the loss has one; or "sandwich". "fisher" and "fisher-sandwich"
 * take the Hessian's expectation in its place, as R's glm does. For a sandwich, `cluster_of` has a number for each
 * component, or is NULL. A ridge is added to the Hessian. The row and the column of an entry of x that is aliased,
 * or has no curvature left, are NaN. */
HYBVR_API hybvr_status hybvr_problem_covariance(const hybvr_problem *, const char *kind, const int64_t *cluster_of,
                                                const double *x, int64_t length, double *out);

/* A figure of a linear model at an estimate x: "log-likelihood", "aic", "deviance" (summed over the rows),
 * "dispersion", "parameters" (the entries of x that are not aliased) or "residual-df". It is NaN where the loss
 * defines none. */
HYBVR_API hybvr_status hybvr_problem_statistic(const hybvr_problem *, const char *name, const double *x, int64_t length,
                                               double *out);

/* Writes, for each entry of a linear model's x, why the data alone do not determine it, or 0. A constant column
 * repeats the intercept, or is zero. An aliased one is a combination of the intercept and earlier columns.
 * A separating entry can grow without end while the loss falls. If x is NULL, separation is not looked for. */
enum { HYBVR_COLUMN_CONSTANT = 1, HYBVR_COLUMN_ALIASED = 2, HYBVR_COLUMN_SEPARATING = 3 };
HYBVR_API hybvr_status hybvr_problem_diagnose(const hybvr_problem *, const double *x, int64_t length,
                                              int32_t *findings);

/* Takes a solution x of a linear model, with a smooth loss and at most a ridge, to all the digits that the data
 * determine. Without a ridge, constant and aliased columns get the weight 0. It returns HYBVR_STALLED if it does
 * not converge, and any failure leaves x as it was. */
HYBVR_API hybvr_status hybvr_problem_refine(const hybvr_problem *, double *x, int64_t length);

/* ---- Terms h(A x) and linear constraints ---- */

/* Adds h(A x) to P. A has a row for each variable of h, and a column for each entry of x; in a linear model
 * it may leave out the intercepts. Its rows need no scaling, and may be redundant. Terms are numbered from
 * 0 in the order added. A path scales g alone, and all ranks of a distributed solve add the same terms. */
HYBVR_API hybvr_status hybvr_problem_add_term(hybvr_problem *, const hybvr_matrix *, const hybvr_penalty *h);
/* The term lower <= A x <= upper. A bound may be infinite, and a NULL array is no bound. */
HYBVR_API hybvr_status hybvr_problem_add_constraints(hybvr_problem *, const hybvr_matrix *, const double *lower,
                                                     const double *upper);
/* The term strength * the total variation of a height x width image, which is all that g covers, one row
 * of pixels after another. Each pixel adds |(right - own, below - own)|, in the 2-norm if `isotropic` and
 * otherwise in the 1-norm. Those differences are the term's rows, two a pixel, and are 0 at the border. */
HYBVR_API hybvr_status hybvr_problem_add_image_variation(hybvr_problem *, int64_t height, int64_t width,
                                                         double strength, int32_t isotropic);
/* How many terms there are, and how many rows one has. */
HYBVR_API hybvr_status hybvr_problem_terms(const hybvr_problem *, int64_t *out);
HYBVR_API hybvr_status hybvr_problem_term_rows(const hybvr_problem *, int64_t term, int64_t *out);
/* The multipliers that solves start from, as x is their start; NULL makes them zero again. */
HYBVR_API hybvr_status hybvr_problem_set_multipliers(hybvr_problem *, int64_t term, const double *multipliers,
                                                     int64_t length);

/* ---- Solvers ---- */

HYBVR_API hybvr_status hybvr_solver_create(hybvr_solver **out);
HYBVR_API void hybvr_solver_destroy(hybvr_solver *);

/* x is the start on entry and the solution on return; `length` must equal the problem's dimension.
 * HYBVR_OK promises P(x) - P* <= tolerance * (P0 - P*), down to rounding, where P0 is P at prox(0).
 * With terms it promises |P(x) - P*| <= tolerance * |P0 - P*|, with their constraints left out of P, and
 * that the result `violation` is at most the tolerance. That is the largest distance of x from a row's
 * constraint, over max(1, |x|_2). */
HYBVR_API hybvr_status hybvr_solve(hybvr_solver *, const hybvr_problem *, double *x, int64_t length);

/* The multipliers y of one term at the last solve's x, one for each row. y is a subgradient of h at A x, so
 * it is positive at an upper bound. After HYBVR_INFEASIBLE, the rows in conflict are those where y is not 0. */
HYBVR_API hybvr_status hybvr_solver_multipliers(const hybvr_solver *, int64_t term, double *out, int64_t length);

/* Options and results go by name. set_int also sets a real option, and result_real and get_real also
 * read an integer. A string stays valid until the solver's next solve or its destruction. */
HYBVR_API hybvr_status hybvr_solver_set_int(hybvr_solver *, const char *option, int64_t value);
HYBVR_API hybvr_status hybvr_solver_set_real(hybvr_solver *, const char *option, double value);
HYBVR_API hybvr_status hybvr_solver_set_string(hybvr_solver *, const char *option, const char *value);
HYBVR_API hybvr_status hybvr_solver_get_int(const hybvr_solver *, const char *option, int64_t *out);
HYBVR_API hybvr_status hybvr_solver_get_real(const hybvr_solver *, const char *option, double *out);
HYBVR_API hybvr_status hybvr_solver_get_string(const hybvr_solver *, const char *option, const char **out);
HYBVR_API hybvr_status hybvr_solver_result_int(const hybvr_solver *, const char *name, int64_t *out);
HYBVR_API hybvr_status hybvr_solver_result_real(const hybvr_solver *, const char *name, double *out);
HYBVR_API hybvr_status hybvr_solver_result_string(const hybvr_solver *, const char *name, const char **out);

/* The tables of options and results. Strings are static, and any output may be NULL. `allowed` is a
 * range such as "(0, inf]" or a list such as "auto, saga". Indices may differ between versions. */
enum { HYBVR_TYPE_INT = 1, HYBVR_TYPE_REAL = 2, HYBVR_TYPE_STRING = 3 };
HYBVR_API int64_t hybvr_option_count(void);
HYBVR_API hybvr_status hybvr_option_describe(int64_t index, const char **name, int32_t *type,
                                             const char **default_value, const char **allowed, const char **help);
HYBVR_API int64_t hybvr_result_count(void);
HYBVR_API hybvr_status hybvr_result_describe(int64_t index, const char **name, int32_t *type, const char **help);

/* One of "passes", "seconds", "objective", "gap", "error_estimate", "merit", "accepted", "rejected" or
 * "basic_steps", at the start and after each round of the last solve. *count is the full length, and at
 * most `capacity` entries are written, so a first call with capacity 0 finds the size. */
HYBVR_API hybvr_status hybvr_solver_trace(const hybvr_solver *, const char *name, double *out, int64_t capacity,
                                          int64_t *count);

/* The solver's own callbacks all run on the thread that called the solve; NULL clears one. */

/* Called at the start and after each round, with the current x; it may read the solver's results. A
 * positive return stops the solve with HYBVR_STOPPED, and a negative one with HYBVR_CALLBACK_FAILED. */
typedef int32_t (*hybvr_progress_fn)(void *user, const hybvr_solver *solver, const double *x, int64_t length);
HYBVR_API hybvr_status hybvr_solver_set_progress(hybvr_solver *, hybvr_progress_fn, void *user);

/* Receives one line of text, without a newline, for each round and event. */
typedef void (*hybvr_log_fn)(void *user, const char *line);
HYBVR_API hybvr_status hybvr_solver_set_log(hybvr_solver *, hybvr_log_fn, void *user);

/* The caller's accelerator, which replaces the `accelerator` option. From x, the gradient of the smooth
 * part there and the basic step size, it proposes a candidate, or returns a positive number to pass.
 * `continued` is 1 if its last candidate was accepted and no basic step has been taken since. */
typedef int32_t (*hybvr_accelerator_fn)(void *user, int32_t continued, double step, const double *x,
                                        const double *gradient, double *candidate, int64_t length);
HYBVR_API hybvr_status hybvr_solver_set_accelerator(hybvr_solver *, hybvr_accelerator_fn, void *user);

/* The caller's merit, which replaces the `merit` option. `residual` is the x block of the fixed-point
 * residual and `norm` the Gamma norm of all of it. *merit >= 0, and it tends to 0 only if `norm` does. */
typedef int32_t (*hybvr_merit_fn)(void *user, double norm, const double *x, const double *residual, int64_t length,
                                  double *merit);
HYBVR_API hybvr_status hybvr_solver_set_merit(hybvr_solver *, hybvr_merit_fn, void *user);

/* A request is sticky: it stops every solve that holds the token, now or later, between two callbacks.
 * Requesting and asking are safe on any thread and in a signal handler, and accept NULL. */
HYBVR_API hybvr_status hybvr_cancel_create(hybvr_cancel **out);
HYBVR_API void hybvr_cancel_request(hybvr_cancel *);
HYBVR_API int32_t hybvr_cancel_requested(const hybvr_cancel *);
HYBVR_API void hybvr_cancel_destroy(hybvr_cancel *);
HYBVR_API hybvr_status hybvr_solver_set_cancel(hybvr_solver *, const hybvr_cancel *);

/* ---- Checkpoints ---- */

/* Makes hybvr_solve keep its state after each round. With a path it also replaces that file atomically,
 * at the start, then every `seconds`, and when the solve ends. Negative `seconds` turns both off. A
 * problem with gradient, prox, loss or product callbacks needs an identity. */
HYBVR_API hybvr_status hybvr_solver_set_checkpoint(hybvr_solver *, const char *path, double seconds);
/* Copies the latest state, after a solve or in its progress callback. A NULL buffer only asks for *size. */
HYBVR_API hybvr_status hybvr_solver_checkpoint(const hybvr_solver *, void *buffer, int64_t capacity, int64_t *size);
/* Go on with the checkpointed solve, to the same bits as an unbroken one; x is only written. Limits,
 * threads and the tolerance may differ. A damaged checkpoint is HYBVR_IO_ERROR, and one from another
 * problem or other options HYBVR_INVALID_ARGUMENT. A checkpoint of an earlier release always resumes,
 * but where its methods have changed only x and the counters carry on, and the log says so. */
HYBVR_API hybvr_status hybvr_resume(hybvr_solver *, const hybvr_problem *, const void *buffer, int64_t size, double *x,
                                    int64_t length);
HYBVR_API hybvr_status hybvr_resume_file(hybvr_solver *, const hybvr_problem *, const char *path, double *x,
                                         int64_t length);

/* ---- Paths: the problems with strengths[k] * g in place of g ---- */

/* Fills `count` strengths that fall geometrically by `ratio` overall, from the least one at which every
 * penalised variable is zero. A ridge has none, and starts where its solution is nearly zero. */
HYBVR_API hybvr_status hybvr_path_strengths(hybvr_solver *, const hybvr_problem *, int64_t count, double ratio,
                                            double *strengths);
/* Solves each from the one before, into solutions + k * length, and ends at the first that does not
 * converge. *solved counts those that did. It and `objectives` may be NULL. Limits apply to each. */
HYBVR_API hybvr_status hybvr_solve_path(hybvr_solver *, const hybvr_problem *, int64_t count, const double *strengths,
                                        double *solutions, int64_t length, double *objectives, int64_t *solved);
/* For each strength, the mean over the folds of a linear model's held-out metric (as hybvr_problem_score)
 * and its standard error, which may be NULL. In both, a fold counts by the total weight of its rows, or
 * without weights by their number. Row i is held out in fold fold_of[i] of [0, folds); NULL deals the
 * rows by the `seed` option, class by class for a classifier. If a fold has every row of a class, or every
 * event, one of them stays among its training rows and is not scored. */
HYBVR_API hybvr_status hybvr_cross_validate(hybvr_solver *, const hybvr_problem *, int64_t folds,
                                            const int64_t *fold_of, const char *metric, int64_t count,
                                            const double *strengths, double *means, double *standard_errors);

/* ---- Distributed sums ---- */

/* Combines `count` numbers in place across all ranks, which all make the same calls in the same order:
 * their sum, their maximum, or rank 0's numbers. It returns 0, or anything else if it failed. */
enum { HYBVR_REDUCE_SUM = 1, HYBVR_REDUCE_MAX = 2, HYBVR_REDUCE_BROADCAST = 3 };
typedef int32_t (*hybvr_reduce_fn)(void *user, int32_t operation, double *values, int64_t count);

/* Makes the problem one of `ranks` shares of a sum, and its solves collective: every rank calls with the
 * same options and g, and gets the same status and x. Rank 0's start is used. A NULL function clears. */
HYBVR_API hybvr_status hybvr_problem_set_reduction(hybvr_problem *, int32_t rank, int32_t ranks, hybvr_reduce_fn,
                                                   void *user);

#ifdef __cplusplus
}
#endif
#endif
