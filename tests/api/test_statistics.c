/* Covariances, likelihoods, diagnoses and refinement, against figures that R printed, NIST's certified values and
 * plain computations. */
#include "problems.h"

enum { CONSTANT = HYBVR_COLUMN_CONSTANT, ALIASED = HYBVR_COLUMN_ALIASED, SEPARATING = HYBVR_COLUMN_SEPARATING };

#define EXPECT_DIGITS(value, wanted, digits) EXPECT_NEAR(value, wanted, pow(10, -(digits)) * fabs(wanted))

static int size_of(const hybvr_problem *problem) {
    int64_t size = 0;
    OK(hybvr_problem_dimension(problem, &size));
    return (int)size;
}

static double *solved(const hybvr_problem *problem) {
    double *x = zeros(size_of(problem));
    EXPECT(hybvr_solve(new_solver(""), problem, x, size_of(problem)) >= 0);
    return x;
}

static double *refined(const hybvr_problem *problem) {
    double *x = solved(problem);
    OK(hybvr_problem_refine(problem, x, size_of(problem)));
    return x;
}

static double *covariance(const hybvr_problem *problem, const char *kind, const int64_t *clusters, const double *x) {
    double *matrix = zeros(size_of(problem) * size_of(problem));
    OK(hybvr_problem_covariance(problem, kind, clusters, x, size_of(problem), matrix));
    return matrix;
}

static double *errors(const hybvr_problem *problem, const char *kind, const int64_t *clusters, const double *x) {
    double *matrix = covariance(problem, kind, clusters, x);
    for (int j = 0; j < size_of(problem); ++j) matrix[j] = sqrt(matrix[j * size_of(problem) + j]);
    return matrix;
}

static double statistic(const hybvr_problem *problem, const char *name, const double *x) {
    double value = 0;
    OK(hybvr_problem_statistic(problem, name, x, size_of(problem), &value));
    return value;
}

static void expect_all(const double *values, const double *wanted, int count, double digits) {
    for (int j = 0; j < count; ++j) EXPECT_DIGITS(values[j], wanted[j], digits);
}

static void expect_same_covariance(const double *matrix, const double *wanted, int size, double slack) {
    for (int j = 0; j < size; ++j)
        for (int k = 0; k < size; ++k)
            EXPECT_NEAR(matrix[j * size + k], wanted[j * size + k],
                        slack * sqrt(wanted[j * size + j] * wanted[k * size + k]));
}

static void expect_findings(const hybvr_problem *problem, const double *x, const int32_t *wanted) {
    int32_t *findings = scratch(size_of(problem), sizeof *findings);
    OK(hybvr_problem_diagnose(problem, x, size_of(problem), findings));
    for (int j = 0; j < size_of(problem); ++j)
        expect(HERE, findings[j] == wanted[j], "x[%d] has the finding %d, not %d", j, findings[j], wanted[j]);
}

static Model unpenalised(Loss loss, int rows, int columns) {
    Model model = random_model(loss, rows, columns, 3);
    model.l2 = 0;
    return model;
}

/* The example of docs/statistics.md. The weight is a log odds ratio, whose error has Woolf's closed form. */
TEST(a_two_by_two_table_has_woolfs_error) {
    const double treated[] = {0, 1}, recovered[] = {10.0 / 40, 30.0 / 50}, patients[] = {40, 50};
    const hybvr_matrix *matrix = dense_matrix(2, 1, treated);
    hybvr_solver *solver = new_solver("");
    hybvr_problem *problem = NULL;
    double x[2] = {0}, variances[2 * 2], aic = 0;
    int32_t findings[2];
    OK(hybvr_problem_create_linear(matrix, recovered, "binomial", 1, HYBVR_INTERCEPT, &problem));
    OK(hybvr_problem_set_weights(problem, patients));
    OK(hybvr_solve(solver, problem, x, 2));
    OK(hybvr_problem_refine(problem, x, 2));
    OK(hybvr_problem_diagnose(problem, x, 2, findings));
    OK(hybvr_problem_covariance(problem, "hessian", NULL, x, 2, variances));
    OK(hybvr_problem_statistic(problem, "aic", x, 2, &aic));
    const double error = sqrt(variances[0]);
    keep_problem(problem);
    EXPECT_DIGITS(x[0], log(4.5), 14);
    EXPECT_DIGITS(error, sqrt(1.0 / 10 + 1.0 / 30 + 1.0 / 30 + 1.0 / 20), 14);
    const double first = 847660528 * pow(0.25, 10) * pow(0.75, 30),
                 second = 47129212243960 * pow(0.6, 30) * pow(0.4, 20);
    EXPECT_DIGITS(aic, 4 - 2 * log(first * second), 13);
    EXPECT(findings[0] == 0 && findings[1] == 0);
}

/* ---- Against R ---- */

/* In R: i <- 0:59; a <- (i*7) %% 11; b <- (i*i) %% 13 / 4; n <- (i^3 + 3*i) %% 7 + a %/% 4;
 *       w <- 1 + i %% 3; o <- i %% 5 / 10; g <- (i*5) %% 12 */
enum { ROWS = 60 };
static int count_in_row(int i) { return (i * i * i + 3 * i) % 7 + i * 7 % 11 / 4; }

static Model table_for(Loss loss) {
    Model model = unpenalised(loss, ROWS, 2);
    model.weights = zeros(ROWS);
    model.offsets = model.outputs == 1 ? zeros(ROWS) : NULL;
    for (int i = 0; i < ROWS; ++i) {
        const int n = count_in_row(i), w = 1 + i % 3;
        *entry(&model, i, 0) = i * 7 % 11;
        *entry(&model, i, 1) = i * i % 13 / 4.0;
        model.weights[i] = w;
        if (model.offsets) model.offsets[i] = i % 5 / 10.0;
        *targets_of(&model, i) = loss == LOGISTIC   ? n > 3
                                 : loss == BINOMIAL ? (double)(n % (w + 1)) / w
                                 : loss == GAMMA    ? n + 0.5
                                 : loss == SOFTMAX  ? n % 3
                                                    : n;
    }
    return model;
}

/* Any numbers will do as the names of clusters. */
static int64_t *clusters_of(int rows) {
    int64_t *clusters = scratch(rows, sizeof *clusters);
    for (int i = 0; i < rows; ++i) clusters[i] = (i * 5 % 12 - 4) * INT64_C(1000000000000);
    return clusters;
}

/* f <- glm(target ~ a + b, family, weights = w, offset = o), and then coef, the errors of summary, sandwich,
 * vcovCL(f, g, type = "HC0", cadjust = FALSE), logLik, AIC, deviance and summary's dispersion. The families are
 * gaussian, binomial twice, poisson, Gamma("log"), negative.binomial(2.5) with dispersion 1, and a quasi family with
 * the variance mu^1.5. */
TEST(generalised_linear_models_agree_with_r) {
    const struct {
        Loss loss;
        double x[3], errors[3], sandwich[3], clustered[3], figures[4];
    } fits[] = {
        {SQUARED,
         {0.2163343162, -0.1223348753, 1.769668988},
         {0.0946799294, 0.2866112369, 0.731049565},
         {0.1015656286, 0.2914118649, 0.7242068785},
         {0.1062442382, 0.3704261921, 0.8958540337},
         {-137.7964716, 283.5929433, 630.7668953, 11.06608588}},
        {LOGISTIC,
         {0.06699162082, 0.0925612505, -1.303975593},
         {0.06053626158, 0.1821931712, 0.4805983394},
         {0.09769035132, 0.2717150331, 0.7194238461},
         {0.1064319156, 0.3366673042, 0.8410013908},
         {-77.36063866, 160.7212773, 154.7212773, 1}},
        {BINOMIAL,
         {0.1718750617, -0.2650699368, -0.871725647},
         {0.06168985209, 0.1823619968, 0.4611019212},
         {0.06873114365, 0.1953941236, 0.5295418577},
         {0.05270077858, 0.139205575, 0.381474587},
         {-60.66086969, 127.3217394, 93.77721409, 1}},
        {POISSON,
         {0.07536125139, -0.04787218964, 0.5065871343},
         {0.01718446476, 0.05096696923, 0.1398308762},
         {0.03996647489, 0.1024984347, 0.2997127345},
         {0.0396742144, 0.1324312167, 0.3605847575},
         {-273.8817621, 553.7635241, 258.2811327, 1}},
        {GAMMA,
         {0.06299805758, -0.02954173259, 0.7324250855},
         {0.03062610719, 0.09271010782, 0.2364725289},
         {0.03651474673, 0.09070883697, 0.2765995156},
         {0.03860918244, 0.110408037, 0.3224748754},
         {-255.6650273, 519.3300546, 77.34342358, 1.15787528}},
        {NEGATIVE_BINOMIAL,
         {0.07645388577, -0.03724862124, 0.4969030093},
         {0.02502678362, 0.07513703281, 0.1983147236},
         {0.04177218155, 0.1046638474, 0.3178314662},
         {0.04304401493, 0.1309738323, 0.373578506},
         {-256.2307085, 518.4614169, 140.1155574, 1}},
        {TWEEDIE,
         {0.07535215665, -0.03891871774, 0.5046332526},
         {0.03595066072, 0.1081959364, 0.285813693},
         {0.04163220571, 0.10454821, 0.3173446539},
         {0.0427289534, 0.1311031283, 0.3728086425},
         {NAN, NAN, 219.8020983, 2.655809757}},
    };
    const char *const figures[] = {"log-likelihood", "aic", "deviance", "dispersion"};
    for (int k = 0; k < COUNT(fits) * STORAGES; ++k) {
        const int fit = k / STORAGES;
        const Model model = table_for(fits[fit].loss);
        in_case("%s, %s", name_of(model.loss), storage_names[k % STORAGES]);
        const hybvr_problem *problem = linear_problem(&model, k % STORAGES);
        const double *x = refined(problem);
        expect_all(x, fits[fit].x, 3, 8);
        expect_all(errors(problem, "fisher", NULL, x), fits[fit].errors, 3, 8);
        expect_all(errors(problem, "fisher-sandwich", NULL, x), fits[fit].sandwich, 3, 8);
        expect_all(errors(problem, "fisher-sandwich", clusters_of(ROWS), x), fits[fit].clustered, 3, 8);
        for (int f = 0; f < COUNT(figures); ++f)
            if (isnan(fits[fit].figures[f]))
                EXPECT(isnan(statistic(problem, figures[f], x)));
            else
                EXPECT_DIGITS(statistic(problem, figures[f], x), fits[fit].figures[f], 8);
        EXPECT_EQUAL(statistic(problem, "parameters", x), 3);
        EXPECT_EQUAL(statistic(problem, "residual-df", x), ROWS - 3);
    }
}

static hybvr_problem *cox_problem(int rows, int columns, const double *a, const double *starts, const double *stops,
                                  const double *events, const int64_t *strata, const char *ties) {
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_cox(dense_matrix(rows, columns, a), starts, stops, events, strata, ties, 0, &problem));
    return keep_problem(problem);
}

/* coxph(Surv(i %% 4, 4 + n, i %% 5 > 0) ~ a + b + strata(i %% 2) + offset(o), weights = w, cluster = g), and then
 * coef, the errors of naive.var and of var, loglik and AIC. The last three columns here are ones that R would drop. */
TEST(cox_models_agree_with_r) {
    const char *const ties[] = {"efron", "breslow"};
    const double wanted[2][8] = {{-0.07075747172, 0.08888227198, 0.03355930713, 0.11008386571, 0.05491944422,
                                  0.20022066071, -301.97731599576, 607.95463199152},
                                 {-0.06654962595, 0.09996775494, 0.03360481889, 0.10804569951, 0.04538519614,
                                  0.16981854732, -315.30691236921, 634.61382473842}};
    const Model table = table_for(POISSON);
    double a[ROWS][5], starts[ROWS], stops[ROWS], events[ROWS];
    int64_t strata[ROWS];
    for (int i = 0; i < ROWS; ++i) {
        const double first = *entry(&table, i, 0), second = *entry(&table, i, 1);
        memcpy(a[i], (double[]){first + 2000, second, 0.1, 0.3 * (i % 2), 0.1 * first - second + 7}, sizeof a[i]);
        starts[i] = i % 4, stops[i] = 4 + count_in_row(i), events[i] = i % 5 > 0, strata[i] = i % 2;
    }
    for (int k = 0; k < 2; ++k) {
        in_case("%s", ties[k]);
        hybvr_problem *problem = cox_problem(ROWS, 5, *a, starts, stops, events, strata, ties[k]);
        OK(hybvr_problem_set_weights(problem, table.weights));
        OK(hybvr_problem_set_offsets(problem, table.offsets));
        const double *x = refined(problem), *plain = errors(problem, "hessian", NULL, x);
        expect_all(x, wanted[k], 2, 8);
        expect_all(plain, wanted[k] + 2, 2, 8);
        expect_all(errors(problem, "sandwich", clusters_of(ROWS), x), wanted[k] + 4, 2, 8);
        EXPECT_DIGITS(statistic(problem, "log-likelihood", x), wanted[k][6], 11);
        EXPECT_DIGITS(statistic(problem, "aic", x), wanted[k][7], 11);
        expect_findings(problem, x, (int32_t[]){0, 0, CONSTANT, ALIASED, ALIASED});
        for (int j = 2; j < 5; ++j) EXPECT(x[j] == 0 && isnan(plain[j]));
    }
}

/* nnet::multinom(n %% 3 ~ a + b, weights = w, reltol = 1e-16), whose baseline is the first class. */
TEST(softmax_agrees_with_r) {
    const Model model = table_for(SOFTMAX);
    const hybvr_problem *problem = linear_problem(&model, CSR);
    const double *centred = refined(problem), *of_centred = covariance(problem, "hessian", NULL, centred);
    const int baseline[9] = {0, 1, 0, 1, 0, 1, 6, 6, 6}, estimated[6] = {2, 3, 4, 5, 7, 8};
    const double wanted[] = {0.1468363281, -0.19653582708, 0.5922737565, 0.03782305866, -0.360611457, -3.566249992};
    const double its_errors[] = {0.08025488546, 0.2128587685, 0.11238405335, 0.2626314633, 0.5112306252, 0.8688945347};
    double x[9];
    for (int j = 0; j < 9; ++j) x[j] = centred[j] - centred[baseline[j]];
    const double *of_contrasts = errors(problem, "hessian", NULL, x);
    for (int k = 0; k < 6; ++k) {
        const int j = estimated[k], base = baseline[j];
        EXPECT_DIGITS(x[j], wanted[k], 6);
        EXPECT_DIGITS(of_contrasts[j], its_errors[k], 6);
        EXPECT_EQUAL(of_contrasts[base], 0);
        EXPECT_DIGITS(sqrt(of_centred[j * 10] + of_centred[base * 10] - 2 * of_centred[j * 9 + base]), its_errors[k],
                      6);
    }
    EXPECT_NEAR(centred[6] + centred[7] + centred[8], 0, 1e-14);
    EXPECT_NEAR(of_centred[0] + of_centred[2] + of_centred[4], 0, 1e-14);
    EXPECT_DIGITS(statistic(problem, "log-likelihood", x), -108.0231347, 9);
    EXPECT_DIGITS(statistic(problem, "aic", x), 228.0462693, 9);
    expect_findings(problem, x, (int32_t[9]){0});
}

/* vcov(lm(cbind(n, g) ~ a + b)), for the weights of a. */
TEST(several_targets_agree_with_r) {
    Model model = table_for(MULTI_SQUARED);
    model.weights = NULL;
    for (int i = 0; i < ROWS; ++i) targets_of(&model, i)[1] = i * 5 % 12;
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    const double *x = refined(problem), *matrix = covariance(problem, "hessian", NULL, x);
    expect_all((double[]){matrix[0], matrix[2], matrix[20]}, (double[]){0.008462818809, -0.0026471021, 0.02037110905},
               3, 9);
    EXPECT_EQUAL(statistic(problem, "parameters", x), 9);
    EXPECT_EQUAL(statistic(problem, "residual-df", x), ROWS - 3);
}

/* ---- Against NIST's Statistical Reference Datasets ---- */

/* Longley (1967): total employment, and then six economic series. */
TEST(longley_gets_its_certified_digits) {
    const double years[16][7] = {
        {60323, 83.0, 234289, 2356, 1590, 107608, 1947},  {61122, 88.5, 259426, 2325, 1456, 108632, 1948},
        {60171, 88.2, 258054, 3682, 1616, 109773, 1949},  {61187, 89.5, 284599, 3351, 1650, 110929, 1950},
        {63221, 96.2, 328975, 2099, 3099, 112075, 1951},  {63639, 98.1, 346999, 1932, 3594, 113270, 1952},
        {64989, 99.0, 365385, 1870, 3547, 115094, 1953},  {63761, 100.0, 363112, 3578, 3350, 116219, 1954},
        {66019, 101.2, 397469, 2904, 3048, 117388, 1955}, {67857, 104.6, 419180, 2822, 2857, 118734, 1956},
        {68169, 108.4, 442769, 2936, 2798, 120445, 1957}, {66513, 110.8, 444546, 4681, 2637, 121950, 1958},
        {68655, 112.6, 482704, 3813, 2552, 123366, 1959}, {69564, 114.2, 502601, 3931, 2514, 125368, 1960},
        {69331, 115.7, 518173, 4806, 2572, 127852, 1961}, {70551, 116.9, 554894, 4007, 2827, 130081, 1962}};
    const double wanted[] = {15.0618722713733,    -0.0358191792925910, -2.02022980381683, -1.03322686717359,
                             -0.0511041056535807, 1829.15146461355,    -3482258.63459582};
    const double its_errors[] = {84.9149257747669,  0.0334910077722432, 0.488399681651699, 0.214274163161675,
                                 0.226073200069370, 455.478499142212,   890420.383607373};
    const Model model = unpenalised(SQUARED, 16, 6);
    for (int i = 0; i < 16; ++i) {
        model.targets[i] = years[i][0];
        memcpy(entry(&model, i, 0), years[i] + 1, 6 * sizeof(double));
    }
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    const double *x = refined(problem);
    expect_all(x, wanted, 7, 13);
    expect_all(errors(problem, "hessian", NULL, x), its_errors, 7, 12.2);
    expect_findings(problem, x, (int32_t[7]){0});
}

/* Wampler (1970): polynomials of degree 5 at 0, ..., 20. The last three add multiples of one vector of residuals. */
TEST(wamplers_polynomials_get_their_certified_digits) {
    const double residuals[] = {759, -2048, 2048, -2048, 2523, -2048, 2048, -2048, 1838, -2048, 2048};
    const double unit_errors[] = {2363.55173469681, 779.343524331583,  101.475507550350,
                                  5.64566512170752, 0.112324854679312, 2152.32624678170};
    const double multiples[] = {0, 0, 1, 100, 10000};
    for (int k = 0; k < COUNT(multiples); ++k) {
        in_case("Wampler%d", k + 1);
        const double divisor = k == 1 ? 10 : 1;
        const Model model = unpenalised(SQUARED, 21, 5);
        for (int i = 0; i < 21; ++i) {
            double sum = 0;
            for (int power = 0; power <= 5; ++power) sum += pow(i, power) * pow(divisor, 5 - power);
            for (int j = 0; j < 5; ++j) *entry(&model, i, j) = pow(i, j + 1);
            model.targets[i] = sum / pow(divisor, 5) + multiples[k] * residuals[i <= 10 ? i : 20 - i];
        }
        const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
        const double *x = refined(problem), *found = errors(problem, "hessian", NULL, x);
        for (int j = 0; j < 6; ++j) {
            EXPECT_DIGITS(x[j], pow(divisor, -((j + 1) % 6)), k < 3 ? 12 : 8);
            EXPECT_NEAR(found[j], multiples[k] * unit_errors[j], k < 2 ? 1e-13 : 1e-12 * found[j]);
        }
    }
}

/* ---- Against plain computations ---- */

static double *plain_hessian(const Model *model, const double *x, double total_weight) {
    const int size = dimension(model);
    const double step = 1e-6;
    double *hessian = zeros(size * size), *moved = copy_of(x, size), *ahead = zeros(size), *behind = zeros(size);
    for (int j = 0; j < size; ++j) {
        moved[j] = x[j] + step, smooth_part(model, moved, ahead);
        moved[j] = x[j] - step, smooth_part(model, moved, behind);
        moved[j] = x[j];
        for (int k = 0; k < size; ++k) hessian[j * size + k] = total_weight * (ahead[k] - behind[k]) / (2 * step);
        if (j < model->columns * model->outputs) hessian[j * size + j] += total_weight * model->l2;
    }
    return hessian;
}

static double *product(const double *a, const double *b, int size) {
    double *out = zeros(size * size);
    for (int j = 0; j < size * size; ++j)
        for (int k = 0; k < size; ++k) out[j] += a[j / size * size + k] * b[k * size + j % size];
    return out;
}

/* H C H must be the scores' products for a sandwich, and H times the dispersion otherwise. */
TEST(every_loss_inverts_its_hessian_with_or_without_a_ridge) {
    for (int k = 0; k < 2 * LOSSES; ++k) {
        Model model = random_model(k / 2, 90, 3, 5);
        model.l2 = k % 2 * 0.05;
        in_case("%s, l2 = %g", name_of(model.loss), model.l2);
        model.weights = zeros(model.rows);
        for (int i = 0; i < model.rows; ++i) model.weights[i] = i % 3 * 0.75;
        const hybvr_problem *problem = linear_problem(&model, k % STORAGES);
        const int size = dimension(&model);
        double *x = refined(problem), *gradient = zeros(size), *scores = zeros(size * size);
        smooth_part(&model, x, gradient);
        for (int j = 0; j < size; ++j) EXPECT_NEAR(gradient[j], j < 3 * model.outputs ? -model.l2 * x[j] : 0, 1e-14);

        double *hessian = plain_hessian(&model, x, 0.75 * model.rows);
        for (int i = 0; i < model.rows; ++i) {
            component(&model, i, x, gradient);
            for (int j = 0; j < size * size; ++j)
                scores[j] += pow(model.weights[i], 2) * gradient[j / size] * gradient[j % size];
        }
        const double *sandwich = covariance(problem, "sandwich", NULL, x);
        expect_same_covariance(product(product(hessian, sandwich, size), hessian, size), scores, size, 1e-7);
        EXPECT_EQUAL(statistic(problem, "residual-df", x), model.loss == SOFTMAX ? 2 * 56 : 56);

        if (model.loss == MULTI_SQUARED || (model.loss == SOFTMAX && model.l2 > 0)) continue;
        const double *back = product(product(hessian, covariance(problem, "hessian", NULL, x), size), hessian, size);
        const double dispersion = statistic(problem, "dispersion", x);
        EXPECT(isnan(dispersion) == (model.loss == SQUARED_HINGE));
        for (int j = 0; j < size * size && !isnan(dispersion); ++j) hessian[j] *= dispersion;
        expect_same_covariance(back, hessian, size, 1e-7);
    }
}

/* One residual of each sign lies beyond the threshold, so the squared slopes add up to 2.5, and 3 rows of 5 curve. */
TEST(hubers_dispersion_is_that_of_an_m_estimate) {
    const Model model = {HUBER, 1, 5, 1, 1, false, (double[]){1, 1, 1, 1, 1}, (double[]){-9, 1.5, 2, 2.5, 30}, .l2 = 0};
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    const double *x = refined(problem);
    EXPECT_DIGITS(*covariance(problem, "hessian", NULL, x), 2.5 / 4 / (0.6 * 0.6) / 5, 14);
    double far = 10;
    EXPECT_ERROR(hybvr_problem_refine(problem, &far, 1), HYBVR_STALLED, "did not converge");
    EXPECT_EQUAL(far, 10);
}

/* At this start every row's curvature has underflowed, though three rows slope. */
TEST(a_start_without_curvature_is_not_taken_for_a_solution) {
    const Model model = {LOGISTIC, 1, 4, 1, 1, false, (double[]){1, 1, 1, 1}, (double[]){1, 1, 1, 0}, .l2 = 0};
    double x = -5000;
    OK(hybvr_problem_refine(linear_problem(&model, ROW_MAJOR), &x, 1));
    EXPECT_DIGITS(x, log(3), 14);
}

TEST(a_huge_theta_has_poissons_likelihood) {
    Model model = table_for(NEGATIVE_BINOMIAL);
    model.parameter = 1e14;
    const hybvr_problem *problem = linear_problem(&model, CSR);
    EXPECT_DIGITS(statistic(problem, "log-likelihood", refined(problem)), -273.8817621, 9);
}

/* With divisor N, the column's variance is 5. */
TEST(a_standardised_ridge_is_scaled_by_the_columns_variance) {
    const double a[] = {-3, -1, 1, 3}, labels[] = {0, 1, 0, 1}, zero = 0;
    hybvr_problem *problem = NULL;
    hybvr_penalty *ridge = NULL;
    OK(hybvr_problem_create_linear(dense_matrix(4, 1, a), labels, "logistic", 1, HYBVR_STANDARDIZE, &problem));
    OK(hybvr_penalty_elastic_net(1, 0, 0.5, NULL, &ridge));
    OK(hybvr_problem_set_penalty(keep_problem(problem), keep_penalty(ridge)));
    EXPECT_DIGITS(*covariance(problem, "hessian", NULL, &zero), 1 / (20 * 0.25 + 4 * 0.5 * 5), 14);
}

/* ---- Callbacks and operators ---- */

static int32_t logistic_product(void *user, int32_t moved, const double *x, const double *v, double *out) {
    (void)moved;
    const Model *model = user;
    memset(out, 0, dimension(model) * sizeof *out);
    for (int i = 0; i < model->rows; ++i) {
        double margin = 0, change = 0;
        margins_of(model, i, x, &margin);
        margins_of(model, i, v, &change);
        const double pull = change / (2 + 2 * cosh(margin)) / model->rows;
        for (int j = 0; j < model->columns; ++j) out[j] += pull * *entry(model, i, j);
        out[model->columns] += pull;
    }
    return 0;
}

/* One column is in large units, one in small ones, and one is like a calendar year. */
TEST(callbacks_get_the_covariance_of_the_linear_model) {
    Model model = unpenalised(LOGISTIC, 120, 3);
    for (int i = 0; i < model.rows; ++i)
        *entry(&model, i, 0) *= 1e5, *entry(&model, i, 1) *= 1e-4, *entry(&model, i, 2) += 2000;
    const hybvr_problem *linear = linear_problem(&model, ROW_MAJOR);
    const double *x = refined(linear);
    hybvr_problem *forms[6] = {callback_problem(&model, 0), callback_problem(&model, 0), callback_problem(&model, 0),
                               callback_problem(&model, 0), custom_loss_problem(&model)};
    OK(hybvr_problem_set_batch_gradient(forms[1], batch_callback, &model, 0));
    OK(hybvr_problem_set_sparse_gradient(forms[2], sparse_callback, 4, &model, 0));
    OK(hybvr_problem_set_hessian_product(forms[3], logistic_product, &model, 0));
    OK(hybvr_problem_create_linear(operator_matrix(model.rows, 3, model.a), model.targets, "logistic", 1,
                                   HYBVR_INTERCEPT, &forms[5]));
    keep_problem(forms[5]);
    for (int k = 0; k < 3 * COUNT(forms); ++k) {
        in_case("form %d, kind %d", k / 3, k % 3);
        const char *kind = k % 3 ? "sandwich" : "hessian";
        const int64_t *clusters = k % 3 == 2 ? clusters_of(model.rows) : NULL;
        expect_same_covariance(covariance(forms[k / 3], kind, clusters, x), covariance(linear, kind, clusters, x), 4,
                               1e-7);
    }
}

TEST(a_callbacks_aliased_entry_is_nan) {
    const Model model = unpenalised(POISSON, 80, 3);
    for (int i = 0; i < model.rows; ++i) *entry(&model, i, 2) = 0.3 * *entry(&model, i, 0) - *entry(&model, i, 1);
    const hybvr_problem *linear = linear_problem(&model, ROW_MAJOR);
    const double *x = refined(linear), *wanted = errors(linear, "sandwich", NULL, x);
    const double *found = errors(callback_problem(&model, 0), "sandwich", NULL, x);
    EXPECT(isnan(found[2]) && isnan(wanted[2]));
    for (int j = 0; j < 4; ++j)
        if (j != 2) EXPECT_DIGITS(found[j], wanted[j], 7);
}

/* ---- Columns that the data do not determine ---- */

TEST(constant_and_aliased_columns_get_zero_and_leave_the_rest_alone) {
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        in_case("%s", name_of(loss));
        Model narrow = unpenalised(loss, 70, 2), wide = narrow;
        wide.columns = 5;
        wide.a = zeros(70 * 5);
        for (int i = 0; i < 70; ++i) {
            const double first = *entry(&narrow, i, 0), second = *entry(&narrow, i, 1);
            memcpy(entry(&wide, i, 0), (double[]){0.1, first, 0, second, 3 + first / 3 - second}, 5 * sizeof(double));
        }
        const hybvr_problem *kept = linear_problem(&narrow, ROW_MAJOR),
                            *all = linear_problem(&wide, loss % 2 ? CSR : CSC);
        const double *wanted = refined(kept), *x = refined(all), *found = errors(all, "hessian", NULL, x);
        const double *its_errors = errors(kept, "hessian", NULL, wanted);
        int32_t findings[6 * MAX_OUTPUTS] = {0};
        for (int j = 0, k = 0; j < dimension(&wide); ++j) {
            if (j < 5 * wide.outputs && j % 5 % 2 == 0) {
                findings[j] = j % 5 == 4 ? ALIASED : CONSTANT;
                EXPECT(x[j] == 0 && isnan(found[j]));
            } else {
                EXPECT_NEAR(x[j], wanted[k], 1e-12);
                EXPECT_DIGITS(found[j], its_errors[k], 11);
                ++k;
            }
        }
        expect_findings(all, NULL, findings);
        expect_findings(all, x, findings);
        EXPECT_EQUAL(statistic(all, "parameters", x), statistic(kept, "parameters", wanted));
    }
}

/* Column 1 is close to column 0, which hides at first that column 2 is their difference. Later ones lean on it. */
TEST(a_chain_of_aliased_columns_gets_zeros) {
    const Model model = unpenalised(SQUARED, 40, 5);
    for (int i = 0; i < 40; ++i) {
        double *row = entry(&model, i, 0);
        row[1] = row[0] + row[2] / 1024;
        row[3] = row[2] + row[3] / 1024;
        row[4] = row[2] + row[3];
    }
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    double *x = filled(6, 1), gradient[6];
    OK(hybvr_problem_refine(problem, x, 6));
    expect_findings(problem, x, (int32_t[]){0, 0, ALIASED, 0, ALIASED, 0});
    EXPECT(x[2] == 0 && x[4] == 0);
    smooth_part(&model, x, gradient);
    /* The weights are large and cancel, so their own rounding is what is left of the gradient. */
    for (int j = 0; j < 6; ++j) EXPECT_NEAR(gradient[j], 0, 1e-15 * fabs(x[1]));
}

TEST(only_columns_that_repeat_others_are_aliased) {
    Model model = unpenalised(SQUARED, 30, 3);
    for (int i = 0; i < 30; ++i) *entry(&model, i, 0) = 1.7e9 + i, *entry(&model, i, 1) = i > 0 ? 4 : 5;
    expect_findings(linear_problem(&model, CSR), NULL, (int32_t[]){0, 0, 0, 0});
    model.weights = filled(30, 1);
    model.weights[0] = 0;
    expect_findings(linear_problem(&model, CSR), NULL, (int32_t[]){0, CONSTANT, 0, 0});
    model.intercept = false;
    expect_findings(linear_problem(&model, CSR), NULL, (int32_t[]){0, 0, 0});
}

/* The first column marks rows whose targets all lie at one end. The other rows alone give the other entries. */
TEST(quasi_separation_is_found_from_any_x_and_spares_the_other_entries) {
    const Loss losses[] = {LOGISTIC, BINOMIAL, POISSON, TWEEDIE, NEGATIVE_BINOMIAL};
    for (int k = 0; k < COUNT(losses); ++k) {
        in_case("%s", name_of(losses[k]));
        Model model = unpenalised(losses[k], 100, 3), rest = model;
        rest.weights = filled(100, 1);
        for (int i = 0; i < 100; ++i) {
            *entry(&model, i, 0) = i < 4;
            if (i < 4) model.targets[i] = losses[k] == LOGISTIC ? 1 : 0, rest.weights[i] = 0;
        }
        const hybvr_problem *problem = linear_problem(&model, CSR), *others = linear_problem(&rest, CSR);
        const double *x = refined(problem), *wanted = refined(others);
        expect_findings(problem, x, (int32_t[]){SEPARATING, 0, 0, 0});
        expect_findings(problem, zeros(4), (int32_t[]){SEPARATING, 0, 0, 0});
        expect_findings(problem, NULL, (int32_t[]){0, 0, 0, 0});
        expect_all(x + 1, wanted + 1, 3, 9);
        if (losses[k] != TWEEDIE)
            expect_all(errors(problem, "hessian", NULL, x) + 1, errors(others, "hessian", NULL, wanted) + 1, 3, 9);

        model.targets[0] = losses[k] == LOGISTIC ? -1 : 1;
        expect_findings(linear_problem(&model, CSR), x, (int32_t[]){0, 0, 0, 0});
    }
}

TEST(separation_by_a_threshold_involves_the_intercept) {
    Model model = {LOGISTIC, 1, 3, 1, 1, true, (double[]){0, 0, 1}, (double[]){0, 1, 1}, .l2 = 0};
    expect_findings(linear_problem(&model, ROW_MAJOR), (double[]){26, 0}, (int32_t[]){SEPARATING, 0});
    model.a = (double[]){5, 5, 6};
    expect_findings(linear_problem(&model, ROW_MAJOR), (double[]){26, -130}, (int32_t[]){SEPARATING, SEPARATING});
    model.a = (double[]){4, 5, 6};
    const hybvr_problem *complete = linear_problem(&model, ROW_MAJOR);
    expect_findings(complete, refined(complete), (int32_t[]){SEPARATING, SEPARATING});
    model.a = (double[]){5 + 1e-6, 5, 6};
    expect_findings(linear_problem(&model, ROW_MAJOR), zeros(2), (int32_t[]){0, 0});
}

/* A column's level changes only the intercept. Here the marked rows lie above a far level, and the second column is far
 * from zero too. */
TEST(columns_far_from_zero_hide_no_separation) {
    const Model model = unpenalised(LOGISTIC, 100, 2);
    double *stops = zeros(100), *events = zeros(100);
    for (int i = 0; i < 100; ++i) {
        *entry(&model, i, 0) = 1e7 + (i < 4);
        *entry(&model, i, 1) += 1e7;
        if (i < 4) model.targets[i] = -1;
        stops[i] = 1 + i * 37 % 100, events[i] = model.targets[i] > 0;
    }
    expect_findings(linear_problem(&model, CSR), zeros(3), (int32_t[]){SEPARATING, 0, SEPARATING});
    const hybvr_problem *cox = cox_problem(100, 2, model.a, NULL, stops, events, NULL, "efron");
    double x[2] = {0}, near[2] = {0};
    OK(hybvr_problem_refine(cox, x, 2));
    expect_findings(cox, x, (int32_t[]){SEPARATING, 0});
    for (int j = 0; j < 200; ++j) model.a[j] -= 1e7;
    OK(hybvr_problem_refine(cox_problem(100, 2, model.a, NULL, stops, events, NULL, "efron"), near, 2));
    EXPECT_DIGITS(x[1], near[1], 10);
}

TEST(a_level_that_lacks_a_class_separates_a_softmax) {
    const Model model = unpenalised(SOFTMAX, 90, 2);
    for (int i = 0; i < 90; ++i) *entry(&model, i, 1) = i < 30 && model.targets[i] != 1;
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    expect_findings(problem, refined(problem), (int32_t[9]){0, SEPARATING, 0, SEPARATING, 0, SEPARATING});
}

/* The marked rows have the first events. A marked row that enters late and outlives others ends the separation, unless
 * nobody else is at risk with it. */
TEST(a_monotone_partial_likelihood_is_separation) {
    double a[][2] = {{1, 0.5}, {1, 2}, {1, 1}, {0, 3}, {0, 1}, {0, 2}, {0, 0}, {1, 1}};
    double starts[8] = {0}, stops[] = {1, 2, 3, 4, 5, 6, 7, 9}, events[] = {1, 1, 1, 1, 1, 1, 0, 1};
    for (int late = 0; late < 2; ++late) {
        starts[7] = late ? 8 : 4.5;
        const hybvr_problem *problem = cox_problem(8, 2, *a, starts, stops, events, NULL, "efron");
        expect_findings(problem, refined(problem), (int32_t[]){late ? SEPARATING : 0, 0});
    }
}

/* ---- Refusals ---- */

static void expect_refusal(const hybvr_problem *problem, const char *words) {
    double *x = solved(problem), *before = copy_of(x, size_of(problem)), out[16];
    EXPECT_INVALID(hybvr_problem_covariance(problem, "sandwich", NULL, x, size_of(problem), out), words);
    EXPECT_STATUS(hybvr_problem_refine(problem, x, size_of(problem)), HYBVR_INVALID_ARGUMENT);
    EXPECT(same_bits(x, before, size_of(problem)));
}

TEST(what_is_not_smooth_is_refused_with_its_reason) {
    Model model = random_model(SQUARED, 40, 3, 1);
    expect_refusal(callback_problem(&model, 0), "prox callback");
    model.l1 = 0.01;
    const hybvr_problem *lasso = linear_problem(&model, CSR);
    expect_refusal(lasso, "l1 penalty");
    EXPECT(isfinite(statistic(lasso, "deviance", zeros(4))));

    hybvr_penalty *variation = NULL;
    OK(hybvr_penalty_total_variation(3, 0.01, &variation));
    model.penalty = keep_penalty(variation);
    expect_refusal(linear_problem(&model, CSR), "not smooth");

    model = unpenalised(SQUARED, 40, 3);
    hybvr_problem *problem = linear_problem(&model, CSR);
    OK(hybvr_problem_add_term(problem, dense_matrix(3, 3, identity(3)), variation));
    expect_refusal(problem, "term 0");
    OK(hybvr_problem_create_linear(matrix_of(&model, CSR), model.targets, "quantile", 1, 0, &problem));
    expect_refusal(keep_problem(problem), "kink");
}

TEST(only_an_active_constraint_is_refused) {
    const Model model = unpenalised(SQUARED, 40, 3);
    const hybvr_problem *unconstrained = linear_problem(&model, CSR);
    const double *x = refined(unconstrained), *wanted = covariance(unconstrained, "hessian", NULL, x);
    const char *const names[] = {"bound on x[0]", "constraint g", "term 0"};
    for (int k = 0; k < 2 * COUNT(names); ++k) {
        in_case("%s, %s", names[k / 2], k % 2 ? "active" : "inactive");
        const double upper[] = {k % 2 ? x[0] / 2 : 10, INFINITY, INFINITY};
        hybvr_problem *problem = linear_problem(&model, CSR);
        hybvr_penalty *penalty = NULL;
        if (k / 2 == 0) OK(hybvr_penalty_box(3, NULL, upper, &penalty));
        if (k / 2 == 1) OK(hybvr_penalty_l2_ball(3, upper[0], &penalty));
        if (k / 2 == 2) OK(hybvr_problem_add_constraints(problem, dense_matrix(3, 3, identity(3)), NULL, upper));
        if (penalty) OK(hybvr_problem_set_penalty(problem, keep_penalty(penalty)));
        if (k % 2)
            expect_refusal(problem, names[k / 2]);
        else
            expect_same_covariance(covariance(problem, "hessian", NULL, x), wanted, 4, 1e-14);
    }
}

TEST(bad_arguments_are_named) {
    Model model = unpenalised(SQUARED, 3, 2);
    model.a = (double[]){1, 0, 0, 1, 2, 3};
    const hybvr_problem *problem = linear_problem(&model, CSR), *callbacks = callback_problem(&model, 0);
    double x[3] = {0}, out[9];
    int32_t findings[3];
    const int64_t one_cluster[3] = {7, 7, 7};
    EXPECT_INVALID(hybvr_problem_covariance(problem, "robust", NULL, x, 3, out), "hessian, sandwich");
    EXPECT_INVALID(hybvr_problem_covariance(problem, NULL, NULL, x, 3, out), "kind is NULL");
    EXPECT_INVALID(hybvr_problem_covariance(problem, "hessian", NULL, x, 3, NULL), "out is NULL");
    EXPECT_INVALID(hybvr_problem_covariance(problem, "hessian", NULL, x, 2, out), "length");
    EXPECT_INVALID(hybvr_problem_covariance(problem, "hessian", one_cluster, x, 3, out), "clusters need a sandwich");
    EXPECT_INVALID(hybvr_problem_covariance(problem, "sandwich", one_cluster, x, 3, out), "only one cluster");
    EXPECT_INVALID(hybvr_problem_covariance(problem, "hessian", NULL, x, 3, out), "no residual degrees");
    EXPECT_INVALID(hybvr_problem_covariance(problem, "sandwich", NULL, x, 3, out), "no residual degrees");
    EXPECT_INVALID(hybvr_problem_covariance(callbacks, "fisher", NULL, x, 3, out), "expected Hessian");
    EXPECT_INVALID(hybvr_problem_statistic(problem, "bic", x, 3, out), "log-likelihood, aic");
    EXPECT_INVALID(hybvr_problem_statistic(callbacks, "aic", x, 3, out), "linear model");
    EXPECT_INVALID(hybvr_problem_diagnose(problem, NULL, 2, findings), "length");
    EXPECT_INVALID(hybvr_problem_diagnose(problem, NULL, 3, NULL), "findings is NULL");
    EXPECT_INVALID(hybvr_problem_refine(callbacks, x, 3), "linear model");
    model.weights = zeros(3);
    EXPECT_INVALID(hybvr_problem_refine(linear_problem(&model, CSR), x, 3), "positive weight");

    hybvr_problem *refused = NULL;
    EXPECT_INVALID(hybvr_problem_create_linear(matrix_of(&model, CSR), (double[]){0, 3, 1}, "binomial", 1, 0, &refused),
                   "targets[1] is 3");
}
