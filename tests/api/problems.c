#include "problems.h"

const char *const storage_names[] = {"row-major", "column-major", "slice",         "float32",
                                     "CSR",       "CSC",          "one-based CSR", "unsorted CSC with duplicates"};

/* The gaps of a slice hold NaN, which spoils any result that reads them. */
static hybvr_matrix *strided_matrix(const Model *model, int row_stride, int column_stride, uint32_t flags) {
    const int size = (model->rows - 1) * row_stride + (model->columns - 1) * column_stride + 1;
    double *doubles = filled(size, NAN);
    float *floats = scratch(size, sizeof *floats);
    for (int i = 0; i < model->rows; ++i)
        for (int j = 0; j < model->columns; ++j) doubles[i * row_stride + j * column_stride] = *entry(model, i, j);
    for (int k = 0; flags && k < size; ++k) floats[k] = (float)doubles[k];
    hybvr_matrix *matrix = NULL;
    const void *values = flags ? (void *)floats : (void *)doubles;
    OK(hybvr_matrix_dense(model->rows, model->columns, values, row_stride, column_stride, flags, &matrix));
    return keep_matrix(matrix);
}

static const void *stored_indices(const int64_t *indices, int64_t count, uint32_t flags) {
    if (!flags) return indices;
    int32_t *narrow = scratch(count, sizeof *narrow);
    for (int64_t k = 0; k < count; ++k) narrow[k] = (int32_t)indices[k] + 1;
    return narrow;
}

/* Each entry is stored as `pieces` equal parts; with more than one, a line runs backwards once for each. */
static hybvr_matrix *sparse_matrix(const Model *model, bool by_rows, int pieces, uint32_t flags) {
    const int lines = by_rows ? model->rows : model->columns, length = by_rows ? model->columns : model->rows;
    int64_t *offsets = scratch(lines + 1, sizeof *offsets),
            *indices = scratch(pieces * lines * length, sizeof *indices);
    double *values = zeros(pieces * lines * length);
    int64_t count = 0;
    for (int line = 0; line < lines; ++line) {
        for (int k = 0; k < pieces * length; ++k) {
            const int place = pieces > 1 ? length - 1 - k % length : k;
            const double value = by_rows ? *entry(model, line, place) : *entry(model, place, line);
            if (value == 0) continue;
            indices[count] = place;
            values[count++] = value / pieces;
        }
        offsets[line + 1] = count;
    }
    hybvr_matrix *matrix = NULL;
    OK((by_rows ? hybvr_matrix_csr : hybvr_matrix_csc)(model->rows, model->columns, count,
                                                       stored_indices(offsets, lines + 1, flags),
                                                       stored_indices(indices, count, flags), values, flags, &matrix));
    return keep_matrix(matrix);
}

hybvr_matrix *matrix_of(const Model *model, Storage storage) {
    switch (storage) {
    case COLUMN_MAJOR:
        return strided_matrix(model, 1, model->rows, 0);
    case SLICE:
        return strided_matrix(model, 2 * model->columns + 3, 2, 0);
    case DENSE_FLOAT:
        return strided_matrix(model, model->columns, 1, HYBVR_FLOAT32);
    case CSR:
    case CSC:
        return sparse_matrix(model, storage == CSR, 1, 0);
    case CSR_FORTRAN:
        return sparse_matrix(model, true, 1, HYBVR_INDEX32 | HYBVR_ONE_BASED);
    case CSC_MESSY:
        return sparse_matrix(model, false, 2, 0);
    default:
        return strided_matrix(model, model->columns, 1, 0);
    }
}

static bool has_g(const Model *model) { return model->penalty || model->l1 > 0 || model->l2 > 0; }

static hybvr_problem *complete(const Model *model, hybvr_problem *problem) {
    keep_problem(problem);
    OK(hybvr_problem_set_weights(problem, model->weights));
    OK(hybvr_problem_set_offsets(problem, model->offsets));
    hybvr_penalty *net = NULL;
    OK(hybvr_penalty_elastic_net(model->columns * model->outputs, model->l1, model->l2, NULL, &net));
    if (has_g(model)) OK(hybvr_problem_set_penalty(problem, model->penalty ? model->penalty : net));
    hybvr_penalty_destroy(net);
    return problem;
}

hybvr_problem *linear_problem(const Model *model, Storage storage) {
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_linear(matrix_of(model, storage), model->targets, name_of(model->loss), model->outputs,
                                   model->intercept ? HYBVR_INTERCEPT : 0, &problem));
    if (has_parameter(model->loss)) OK(hybvr_problem_set_loss_parameter(problem, model->parameter));
    return complete(model, problem);
}

hybvr_problem *custom_loss_problem(const Model *model) {
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_linear_custom(matrix_of(model, ROW_MAJOR), model->targets, loss_callback, (void *)model,
                                          model->intercept ? HYBVR_INTERCEPT : 0, &problem));
    return complete(model, problem);
}

hybvr_problem *callback_problem(const Model *model, uint32_t flags) {
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create(model->rows, dimension(model), &problem));
    OK(hybvr_problem_set_gradient(keep_problem(problem), gradient_callback, (void *)model, flags));
    if (has_g(model)) OK(hybvr_problem_set_prox(problem, prox_callback, (void *)model, flags));
    OK(hybvr_problem_set_identity(problem, "model"));
    return problem;
}

double *lipschitz_constants(const Model *model) {
    const double curvature = model->loss == LOGISTIC ? 0.25 : 1;
    double *constants = filled(model->rows, curvature * model->intercept);
    for (int i = 0; i < model->rows; ++i)
        for (int j = 0; j < model->columns; ++j) constants[i] += curvature * pow(*entry(model, i, j), 2);
    return constants;
}

int32_t gradient_callback(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    (void)worker;
    const double f = component(user, (int)i, x, gradient);
    if (value) *value = f;
    return 0;
}

int32_t batch_callback(void *user, int32_t worker, int64_t count, const int64_t *components, const double *x,
                       double *gradients, double *values) {
    for (int64_t k = 0; k < count; ++k)
        gradient_callback(user, worker, components[k], x, gradients + k * dimension(user), values ? values + k : NULL);
    return 0;
}

int32_t sparse_callback(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                        double *entries, double *value) {
    gradient_callback(user, worker, i, x, entries, value);
    *nonzeros = 0;
    for (int j = 0; j < dimension(user); ++j) {
        if (entries[j] == 0) continue;
        indices[*nonzeros] = j;
        entries[(*nonzeros)++] = entries[j];
    }
    return 0;
}

int32_t prox_callback(void *user, double step, const double *v, double *x, double *value) {
    const double g = prox_of(user, step, v, x);
    if (value) *value = g;
    return 0;
}

int32_t loss_callback(void *user, int32_t worker, int64_t count, const double *margins, const double *targets,
                      double *values, double *slopes, double *curvatures) {
    (void)worker;
    const Model *model = user;
    for (int64_t k = 0; k < count; ++k) {
        values[k] = loss_of(model, &targets[k], &margins[k], &slopes[k]);
        curvatures[k] = model->loss == LOGISTIC ? fabs(slopes[k]) * (1 - fabs(slopes[k])) : 1;
    }
    return 0;
}

int32_t stop_after(void *user, const hybvr_solver *solver, const double *x, int64_t length) {
    (void)solver, (void)x, (void)length;
    return --*(int *)user <= 0;
}

Form *forms_of(const Model *model) {
    Form *forms = scratch(FORMS, sizeof *forms);
    forms[0] = (Form){"linear", linear_problem(model, ROW_MAJOR), linear_optimum(model)};
    forms[1] = (Form){"callbacks", callback_problem(model, HYBVR_GIVES_VALUE), callback_optimum(model)};
    return forms;
}

hybvr_matrix *dense_matrix(int rows, int columns, const double *values) {
    hybvr_matrix *matrix = NULL;
    OK(hybvr_matrix_dense(rows, columns, values, columns, 1, 0, &matrix));
    return keep_matrix(matrix);
}

typedef struct {
    int rows, columns;
    const double *values;
} Entries;

static int32_t multiply_entries(void *user, int32_t transposed, const double *v, double *out) {
    const Entries *matrix = user;
    memset(out, 0, (transposed ? matrix->columns : matrix->rows) * sizeof *out);
    for (int i = 0; i < matrix->rows; ++i)
        for (int j = 0; j < matrix->columns; ++j)
            out[transposed ? j : i] += matrix->values[i * matrix->columns + j] * v[transposed ? i : j];
    return 0;
}

hybvr_matrix *operator_matrix(int rows, int columns, const double *values) {
    Entries *entries = scratch(1, sizeof *entries);
    *entries = (Entries){rows, columns, values};
    hybvr_matrix *matrix = NULL;
    OK(hybvr_matrix_operator(rows, columns, multiply_entries, entries, 0, &matrix));
    return keep_matrix(matrix);
}

double *identity(int size) {
    double *values = zeros((int64_t)size * size);
    for (int j = 0; j < size; ++j) values[j * size + j] = 1;
    return values;
}
