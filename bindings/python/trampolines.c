/* The C callbacks. Each lends copies of its arrays to a Python adapter, and copies the outputs back. */
#include "bridge.h"

#include <math.h>
#include <stdarg.h>

/* What `user` points to. It is _Hook in _callbacks.py, which owns the two objects. */
typedef struct {
    PyObject *adapter;
    PyObject *errors;  /* The list that takes the adapter's exceptions, or None for that of the current call. */
    int64_t dimension; /* The length of x, for the callbacks that are not told it. */
    int64_t capacity;  /* The room for a sparse gradient, or the number of an operator's rows. */
} Hook;

/* One array of a callback. An input has a source and is read-only, an output has a target, and a few have both. */
typedef struct {
    const void *source;
    void *target;
    int64_t length;
    bool integers;
    Block *block;
} Loan;

enum { MOST_LOANS = 5 };

/* One call of an adapter, which takes some numbers and then the arrays. */
typedef struct {
    Loan loans[MOST_LOANS];
    int loan_count;
    /* Where its result goes. With none of these, a true result is the callback's positive code. */
    double *value;
    int64_t value_count; /* If this is not zero, the result is an array of so many values. */
    int64_t *nonzeros;   /* If this is set, the result is (count, value), and only `count` entries are copied back. */
} Call;

static bool lend(Loan *loan, bool sparse, PyObject *arguments, Py_ssize_t position) {
    loan->block = new_block(loan->length, loan->target != NULL);
    if (loan->block == NULL) return false;
    void *const data = loan->block->data;
    if (loan->source != NULL) {
        memcpy(data, loan->source, loan->block->bytes);
    } else if (loan->length > 0) {
        /* A sparse gradient must not pay for its whole capacity in every call. */
        memset(data, 0, sparse ? ELEMENT_BYTES : loan->block->bytes);
        /* This makes it an error to forget an output. */
        if (!loan->integers) *(double *)data = NAN;
    }
    PyObject *const array = array_over(loan->block, loan->integers);
    return array != NULL && PyTuple_SetItem(arguments, position, array) == 0;
}

static PyObject *call_adapter(PyObject *adapter, PyObject *numbers, Call *call) {
    const Py_ssize_t leading = PyTuple_Size(numbers);
    PyObject *const arguments = PyTuple_New(leading + call->loan_count);
    if (arguments == NULL) return NULL;
    for (Py_ssize_t k = 0; k < leading; ++k) PyTuple_SetItem(arguments, k, Py_NewRef(PyTuple_GetItem(numbers, k)));
    bool lent = true;
    for (int k = 0; k < call->loan_count && lent; ++k)
        lent = lend(&call->loans[k], call->nonzeros != NULL, arguments, leading + k);
    PyObject *const result = lent ? PyObject_CallObject(adapter, arguments) : NULL;
    Py_DECREF(arguments);
    return result;
}

static bool store_values(PyObject *result, double *values, int64_t count) {
    Py_buffer view;
    if (PyObject_GetBuffer(result, &view, PyBUF_SIMPLE) != 0) return false;
    const bool stored = PyBuffer_ToContiguous(values, &view, count * ELEMENT_BYTES, 'C') == 0;
    PyBuffer_Release(&view);
    return stored;
}

/* Returns the callback's code, which is negative if an exception is set. */
static int32_t store_result(PyObject *result, const Call *call) {
    if (call->nonzeros != NULL) {
        long long count = 0;
        if (!PyArg_ParseTuple(result, "LO", &count, &result)) return -1;
        *call->nonzeros = count;
    } else if (call->value == NULL) {
        return PyObject_IsTrue(result);
    }
    if (call->value == NULL) return 0;
    if (call->value_count > 0) return store_values(result, call->value, call->value_count) ? 0 : -1;
    *call->value = PyFloat_AsDouble(result);
    return PyErr_Occurred() != NULL ? -1 : 0;
}

static void store_outputs(const Call *call) {
    for (int k = 0; k < call->loan_count; ++k) {
        const Loan *const loan = &call->loans[k];
        const int64_t written = call->nonzeros != NULL ? *call->nonzeros : loan->length;
        /* The library itself reports a count that is out of range. */
        if (loan->target != NULL && written > 0 && written <= loan->length)
            memcpy(loan->target, loan->block->data, written * ELEMENT_BYTES);
    }
}

static void keep_exception(PyObject *errors) {
    if (errors == NULL) {
        PyErr_WriteUnraisable(NULL);
        return;
    }
    PyObject *type = NULL;
    PyObject *error = NULL;
    PyObject *traceback = NULL;
    PyErr_Fetch(&type, &error, &traceback);
    PyErr_NormalizeException(&type, &error, &traceback);
    if (traceback != NULL) PyException_SetTraceback(error, traceback);
    if (PyList_Append(errors, error) != 0) PyErr_Clear();
    Py_XDECREF(type);
    Py_XDECREF(error);
    Py_XDECREF(traceback);
}

static int32_t run_in_python(const Hook *hook, Call *call, const char *format, va_list values) {
    PyGILState_STATE state = PyGILState_UNLOCKED;
    if (!enter_python(&state)) return -1;
    Activity activity = {.is_callback = true, .errors = hook->errors != Py_None ? hook->errors : current_errors()};
    begin_activity(&activity);
    PyObject *const numbers = Py_VaBuildValue(format, values);
    PyObject *const result = numbers != NULL ? call_adapter(hook->adapter, numbers, call) : NULL;
    const int32_t code = result != NULL ? store_result(result, call) : -1;
    if (code < 0)
        keep_exception(activity.errors);
    else
        store_outputs(call);
    for (int k = 0; k < call->loan_count; ++k) Py_XDECREF((PyObject *)call->loans[k].block);
    Py_XDECREF(numbers);
    Py_XDECREF(result);
    end_activity(&activity);
    PyGILState_Release(state);
    return code;
}

/* `format` describes the adapter's leading numbers, as a tuple for Py_BuildValue. */
static int32_t forward(void *user, Call *call, const char *format, ...) {
    volatile int32_t code = 0;
    va_list values;
    va_start(values, format);
    /* If the exiting interpreter ends this thread, the unwinding stops here, short of the library's frames. */
    pthread_cleanup_push(park_thread, NULL);
    code = run_in_python(user, call, format, values);
    pthread_cleanup_pop(0);
    va_end(values);
    return code;
}

static Loan input(const double *source, int64_t length) { return (Loan){.source = source, .length = length}; }
static Loan output(double *target, int64_t length) { return (Loan){.target = target, .length = length}; }

static int32_t on_gradient(void *user, int32_t Py_UNUSED(worker), int64_t i, const double *x, double *gradient,
                           double *value) {
    const int64_t dimension = ((Hook *)user)->dimension;
    Call call = {{input(x, dimension), output(gradient, dimension)}, 2, .value = value};
    return forward(user, &call, "(iL)", value != NULL, (long long)i);
}

static int32_t on_batch_gradient(void *user, int32_t Py_UNUSED(worker), int64_t count, const int64_t *components,
                                 const double *x, double *gradients, double *values) {
    const int64_t dimension = ((Hook *)user)->dimension;
    const Loan list = {.source = components, .length = count, .integers = true};
    Call call = {
        {list, input(x, dimension), output(gradients, count * dimension)}, 3, .value = values, .value_count = count};
    return forward(user, &call, "(i)", values != NULL);
}

static int32_t on_sparse_gradient(void *user, int32_t Py_UNUSED(worker), int64_t i, const double *x, int64_t *nonzeros,
                                  int64_t *indices, double *entries, double *value) {
    const int64_t capacity = ((Hook *)user)->capacity;
    const Loan places = {.target = indices, .length = capacity, .integers = true};
    Call call = {{input(x, ((Hook *)user)->dimension), places, output(entries, capacity)},
                 3,
                 .value = value,
                 .nonzeros = nonzeros};
    return forward(user, &call, "(iL)", value != NULL, (long long)i);
}

static int32_t on_curvature(void *user, int32_t moved, const double *x, const double *v, double *out) {
    const int64_t dimension = ((Hook *)user)->dimension;
    Call call = {{input(x, dimension), input(v, dimension), output(out, dimension)}, .loan_count = 3};
    return forward(user, &call, "(i)", (int)moved);
}

static int32_t on_prox(void *user, double step, const double *v, double *x, double *value) {
    const int64_t dimension = ((Hook *)user)->dimension;
    Call call = {{input(v, dimension), output(x, dimension)}, 2, .value = value};
    return forward(user, &call, "(id)", value != NULL, step);
}

static int32_t on_product(void *user, int32_t transposed, const double *v, double *out) {
    const int64_t rows = ((Hook *)user)->capacity;
    const int64_t columns = ((Hook *)user)->dimension;
    Call call = {{input(v, transposed ? rows : columns), output(out, transposed ? columns : rows)}, .loan_count = 2};
    return forward(user, &call, "(i)", (int)transposed);
}

static int32_t on_loss(void *user, int32_t Py_UNUSED(worker), int64_t count, const double *margins,
                       const double *targets, double *values, double *slopes, double *curvatures) {
    Call call = {{input(margins, count), input(targets, count), output(values, count), output(slopes, count),
                  output(curvatures, count)},
                 .loan_count = 5};
    return forward(user, &call, "()");
}

static int32_t on_reduce(void *user, int32_t operation, double *values, int64_t count) {
    Call call = {{{.source = values, .target = values, .length = count}}, .loan_count = 1};
    return forward(user, &call, "(i)", (int)operation);
}

static int32_t on_progress(void *user, const hybvr_solver *Py_UNUSED(solver), const double *x, int64_t length) {
    Call call = {{input(x, length)}, .loan_count = 1};
    return forward(user, &call, "()");
}

static int32_t on_accelerator(void *user, int32_t continued, double step, const double *x, const double *gradient,
                              double *candidate, int64_t length) {
    Call call = {{input(x, length), input(gradient, length), output(candidate, length)}, .loan_count = 3};
    return forward(user, &call, "(id)", (int)continued, step);
}

static int32_t on_merit(void *user, double norm, const double *x, const double *residual, int64_t length,
                        double *merit) {
    Call call = {{input(x, length), input(residual, length)}, 2, .value = merit};
    return forward(user, &call, "(d)", norm);
}

/* A log callback returns no code, so its exception stops the solve by way of the token. */
static void on_log(void *user, const char *line) {
    Call call = {.loan_count = 0};
    if (forward(user, &call, "(y)", line) < 0) hybvr_cancel_request(current_token());
}

#define TRAMPOLINE(kind)                                                                                               \
    #kind, (long long)(intptr_t)(hybvr_##kind##_fn) { on_##kind }

PyObject *trampoline_addresses(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(unused)) {
    return Py_BuildValue("{sLsLsLsLsLsLsLsLsLsLsLsL}", TRAMPOLINE(gradient), TRAMPOLINE(batch_gradient),
                         TRAMPOLINE(sparse_gradient), TRAMPOLINE(curvature), TRAMPOLINE(prox), TRAMPOLINE(product),
                         TRAMPOLINE(loss), TRAMPOLINE(reduce), TRAMPOLINE(progress), TRAMPOLINE(accelerator),
                         TRAMPOLINE(merit), TRAMPOLINE(log));
}
