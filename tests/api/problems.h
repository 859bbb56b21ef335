/* A Model in each of the forms that the library takes. The model must outlive the handles. */
#ifndef HYBVR_TESTS_PROBLEMS_H
#define HYBVR_TESTS_PROBLEMS_H

#include "model.h"

typedef enum { ROW_MAJOR, COLUMN_MAJOR, SLICE, DENSE_FLOAT, CSR, CSC, CSR_FORTRAN, CSC_MESSY, STORAGES } Storage;
extern const char *const storage_names[STORAGES];
hybvr_matrix *matrix_of(const Model *, Storage);
hybvr_problem *linear_problem(const Model *, Storage);
/* A view of row-major values, and the same matrix known only by its products. */
hybvr_matrix *dense_matrix(int rows, int columns, const double *values);
hybvr_matrix *operator_matrix(int rows, int columns, const double *values);
double *identity(int size);
/* With loss_callback in place of the built-in loss, which must be squared or logistic. */
hybvr_problem *custom_loss_problem(const Model *);

/* With gradient_callback and, if the model has a g, prox_callback. Row weights are left out. */
hybvr_problem *callback_problem(const Model *, uint32_t flags);
/* L_i of a model with the squared or the logistic loss. */
double *lipschitz_constants(const Model *);

/* The `user` of each is a Model. */
int32_t gradient_callback(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value);
int32_t batch_callback(void *user, int32_t worker, int64_t count, const int64_t *components, const double *x,
                       double *gradients, double *values);
int32_t sparse_callback(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                        double *entries, double *value);
int32_t prox_callback(void *user, double step, const double *v, double *x, double *value);
int32_t loss_callback(void *user, int32_t worker, int64_t count, const double *margins, const double *targets,
                      double *values, double *slopes, double *curvatures);

/* A progress callback that stops the solve when the int at `user` has counted down to zero. */
int32_t stop_after(void *user, const hybvr_solver *, const double *x, int64_t length);

/* A model as both kinds of problem, each with its optimum. */
typedef struct {
    const char *name;
    hybvr_problem *problem;
    Optimum optimum;
} Form;
enum { FORMS = 2 };
Form *forms_of(const Model *);

#endif
